#pragma once

// From a text to its terms. docs/text.md has the rules.

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "query/text/folding.h"
#include "query/text/stemmer.h"

namespace nnmdb::query {

/// A longer term keeps its start, and a hash of the whole.
inline constexpr std::size_t kMaxTermBytes = 64;

struct Word {
  enum class Kind : std::uint8_t {
    word,       ///< Takes a position.
    character,  ///< Of a script without spaces. It takes a position too.
    pair,       ///< The character before, and the one that follows. It shares the position of the first.
    bare,       ///< The word before, if it stems otherwise without its accents. It shares its position.
    name,       ///< The words before as one, such as ERR_4012 or v2.3.1. It shares the position of the last.
  };

  /// Folded and stemmed: 1 to kMaxTermBytes bytes, none of them below '!'.
  std::string_view term;
  /// From 0. Positions never descend, and those of one term ascend.
  std::uint32_t position = 0;
  Kind kind = Kind::word;
  /// Its bytes in the text.
  std::size_t begin = 0;
  std::size_t end = 0;
  /// Spares the caller a lookup of its own. It is 0, or what the caller left there for the same term.
  std::uint32_t* memo = nullptr;
};

/// For one thread. Any bytes are a text: those that are not UTF-8 separate words.
class Analyser {
 public:
  /// `language` has passed language_named(). It remembers stems in at most `cache_bytes`, which the caller
  /// charges. 2 MB serve any amount of text, and a few words need none.
  explicit Analyser(std::string_view language, std::size_t cache_bytes = 0);

  /// Calls visit(const Word&), which may use the word until it returns. Returns the positions taken, which
  /// are the text's length.
  template <class Visit>
  std::uint32_t for_each_word(std::string_view text, const Visit& visit) {
    for (start(text); next();) visit(static_cast<const Word&>(word_));
    return positions_;
  }

  /// Sets every Word::memo to 0.
  void forget_memos();

 private:
  /// An ASCII word in lower case, padded with zeros.
  using Spelling = std::array<std::uint64_t, 2>;
  struct Known {
    Spelling spelling = {};
    std::uint32_t memo = 0;
    std::uint8_t size = 0;
    std::array<char, 19> term = {};
  };

  void start(std::string_view text);
  bool next();
  /// Each of these passes some bytes, and says whether word_ is now the next word.
  bool take_short_word();
  bool take_any_word();
  bool take_character();
  bool take_second();
  bool take_name();

  void learn(const Spelling& spelling, std::size_t size, Known& known);
  /// Of a folded word.
  void make_term(std::string_view word, std::string& term);
  /// One past the letter at `at` and what is attached to it, and with `letters`, past those that follow too.
  [[nodiscard]] std::size_t end_of(std::size_t at, bool letters) const;
  /// Makes word_ of term_ and the bytes up to `end`, unless term_ is empty.
  bool give(Word::Kind kind, std::size_t end);

  Stemmer stemmer_;
  Folder folder_;
  std::vector<Known> cache_;  // In sets of two, the latest first.

  std::string_view text_;
  std::size_t at_ = 0;
  std::uint32_t positions_ = 0;
  Word word_;
  std::uint32_t no_memo_ = 0;
  std::string folded_;
  std::string term_;
  // What shares the position of word_, and follows it. Empty for nothing.
  std::string second_;
  std::size_t second_end_ = 0;
  // Where the name starts that word_ is a later part of.
  std::optional<std::size_t> name_begin_;
};

/// Differs where the rules or the libraries would give a text other terms. It takes some 100 µs.
std::uint64_t analyser_version(std::string_view language);

}  // namespace nnmdb::query
