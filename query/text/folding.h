#pragma once

// What Unicode says of characters, by utf8proc.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::query {

inline bool is_ascii_digit(char c) { return c >= '0' && c <= '9'; }

struct Character {
  enum class Kind : std::uint8_t {
    separator,
    letter,    ///< Or a digit.
    unspaced,  ///< A letter of a script that has no spaces between its words, or none before their endings.
    attached,  ///< Belongs to the letter before it: a mark, or something invisible such as a soft hyphen.
  };

  /// The first of a text. A byte that is not UTF-8 is a separator, and so is the end.
  static Character of(std::string_view text);

  Kind kind;
  std::size_t size;
};

/// Keeps its memory from one word to the next. Words are UTF-8, and the results may be empty.
class Folder {
 public:
  /// NFKC with case folding. `word` is not in `out`.
  void fold(std::string_view word, std::string& out) { normalise(word, false, out); }
  /// The same, and without the marks that people leave out when they type.
  void fold_bare(std::string_view word, std::string& out) { normalise(word, true, out); }

  static std::string_view unicode_version();

 private:
  void normalise(std::string_view word, bool bare, std::string& out);

  std::vector<std::int32_t> points_;
};

}  // namespace nnmdb::query
