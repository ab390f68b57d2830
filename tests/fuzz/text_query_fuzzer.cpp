// The input is a query, and the text that it is asked of. Nothing is refused, the analyser keeps its promises
// with and without a cache, each of the query's terms is one of the text's, and a passage is part of the
// text.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <string>
#include <vector>

#include "query/text/passage.h"

namespace nnmdb::query {
namespace {

using Placed = std::vector<std::pair<std::uint32_t, std::string>>;

void require(bool sound) {
  if (!sound) std::abort();
}

Placed words_of(std::string_view text, Analyser& analyser) {
  Placed words;
  const std::uint32_t length = analyser.for_each_word(text, [&](const Word& word) {
    require(!word.term.empty() && word.term.size() <= kMaxTermBytes);
    require(std::ranges::none_of(word.term, [](char c) { return static_cast<unsigned char>(c) <= ' '; }));
    require(word.begin < word.end && word.end <= text.size());
    require(words.empty() || word.position - words.back().first <= 1);
    words.emplace_back(word.position, word.term);
  });
  require(length == (words.empty() ? 0 : words.back().first + 1));
  return words;
}

void check_text(std::string_view text, std::string_view language) {
  Analyser plain(language);
  Analyser caching(language, 200);
  const Placed words = words_of(text, plain);
  require(words == words_of(text, caching));

  const TextQuery query = parse_text_query(text, plain);
  for (const TextQuery::Clause& clause : query.clauses) {
    require(clause.terms.at(0).offset == 0 &&
            (clause.role != TextQuery::Role::optional || clause.terms.size() == 1));
    require(std::ranges::any_of(words, [&](const auto& first) {
      return std::ranges::all_of(clause.terms, [&](const TextQuery::Term& term) {
        return std::ranges::count(words, std::pair(first.first + term.offset, term.text)) != 0;
      });
    }));
  }

  PassageFinder finder(query, plain, text.size() % 23);
  finder.offer(text);
  std::string passage;
  for (const std::string& piece : std::move(finder).pieces()) passage += piece;
  constexpr std::string_view kCut = "…";
  if (passage.starts_with(kCut)) passage.erase(0, kCut.size());
  if (passage.ends_with(kCut)) passage.resize(passage.size() - kCut.size());
  require(text.find(passage) != std::string_view::npos);
}

}  // namespace
}  // namespace nnmdb::query

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  nnmdb::query::check_text({reinterpret_cast<const char*>(data), size}, size % 2 == 0 ? "english" : "french");
  return 0;
}
