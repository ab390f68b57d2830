#include "query/ranking/row_scorer.h"

namespace nnmdb::query {

RowScorer::RowScorer(const TextPlan& plan, TextSheet& sheet, TextPiece piece, PhraseChecker& phrases)
    : plan_(plan), sheet_(sheet), piece_(piece), phrases_(phrases), reader_(*piece.table) {
  for (const TextPlan::Term& term : plan.terms) {
    const auto word = reader_.find(term.word);
    cursor_of_.push_back(word ? cursors_.size() : kNoCursor);
    if (word) cursors_.emplace_back(reader_, *word);
  }
}

std::optional<TextScore> RowScorer::score_terms(Range terms, Slot row) {
  TextScore sum = 0;
  for (std::size_t term = terms.first; term < terms.last; ++term) {
    if (cursor_of_[term] == kNoCursor || !cursors_[cursor_of_[term]].find(row)) return std::nullopt;
    if (plan_.terms[term].role != TextQuery::Role::excluded)
      sum += plan_.score(plan_.terms[term].peak, cursors_[cursor_of_[term]], reader_.length(row));
  }
  return sum;
}

TextScore RowScorer::score(Slot row, TextScore least) {
  using Role = TextQuery::Role;
  const std::vector<TextQuery::Clause>& clauses = plan_.query.clauses;
  TextScore sum = 0;
  doubts_.clear();
  Range terms;
  for (std::size_t clause = 0; clause < clauses.size(); ++clause) {
    terms = {terms.last, terms.last + clauses[clause].terms.size()};
    const std::optional<TextScore> own = score_terms(terms, row);
    if (own && terms.size() > 1) {
      doubts_.push_back({clause, *own});
    } else if (clauses[clause].role == (own ? Role::excluded : Role::required)) {
      return 0;
    }
    sum += own.value_or(0);
  }
  if (sum < least) return 0;
  if (sum == 0 || doubts_.empty()) return sum;
  checkpoint();
  const ClauseFinder& found = phrases_.check(sheet_.attributes(piece_.first + row));
  for (const Doubt& doubt : doubts_) {
    const bool has = found.has(doubt.clause);
    if (clauses[doubt.clause].role == (has ? Role::excluded : Role::required)) return 0;
    if (!has) sum -= doubt.score;
  }
  return sum;
}

}  // namespace nnmdb::query
