#include "query/filter/word_matching.h"

#include <algorithm>
#include <utility>

namespace nnmdb::query {
namespace {

/// Of a database without a text index.
constexpr std::string_view kMatchLanguage = "english";
/// A larger one would speed up long scans, and slow the query that reads a few rows.
constexpr std::size_t kFinderStemCache = 160 * kKiB;
constexpr std::uint32_t kUnwantedTerm = ~std::uint32_t{0};

}  // namespace

WordTest::WordTest(const FieldName& name, std::string_view typed, storage::TextSettings of_index)
    : index(std::move(of_index)), language(index.empty() ? kMatchLanguage : index.language) {
  for (std::size_t place = 0; place < index.fields.size(); ++place) {
    if (name.is_same_as(FieldName::parse(index.fields[place].name, "a text field"))) field = place;
  }
  Analyser analyser(language);
  query = parse_text_query(typed, analyser);
}

ClauseFinder::ClauseFinder(const TextQuery& query, std::string_view language)
    : query_(query), analyser_(language, kFinderStemCache) {
  for (const TextQuery::Clause& clause : query.clauses) {
    std::vector<std::uint32_t>& own = terms_.emplace_back();
    for (const TextQuery::Term& term : clause.terms)
      own.push_back(numbers_.emplace(term.text, static_cast<std::uint32_t>(numbers_.size())).first->second);
  }
  positions_.resize(numbers_.size());
}

void ClauseFinder::read(std::string_view text) {
  for (std::vector<std::uint32_t>& positions : positions_) positions.clear();
  analyser_.for_each_word(text, [&](const Word& word) {
    if (*word.memo == 0) {
      const auto known = numbers_.find(word.term);
      *word.memo = known != numbers_.end() ? known->second + 1 : kUnwantedTerm;
    }
    if (*word.memo != kUnwantedTerm) positions_[*word.memo - 1].push_back(word.position);
  });
  for (std::size_t clause = 0; clause < found_.size(); ++clause)
    found_[clause] = found_[clause] || has_in_text(clause);
}

bool ClauseFinder::has_in_text(std::size_t clause) const {
  const std::vector<std::uint32_t>& own = terms_[clause];
  return std::ranges::any_of(positions_[own[0]], [&](std::uint32_t start) {
    for (std::size_t term = 1; term < own.size(); ++term) {
      if (!std::ranges::binary_search(positions_[own[term]],
                                      start + query_.clauses[clause].terms[term].offset))
        return false;
    }
    return true;
  });
}

bool ClauseFinder::passes() const {
  for (std::size_t clause = 0; clause < found_.size(); ++clause) {
    if (found_[clause] == (query_.clauses[clause].role == TextQuery::Role::excluded)) return false;
  }
  return !found_.empty();
}

}  // namespace nnmdb::query
