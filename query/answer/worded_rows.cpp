#include "query/answer/worded_rows.h"

#include <algorithm>

namespace nnmdb::query {
namespace {

/// As they were stemmed, each once.
std::vector<WordCount> counts_of_words(const TextQuery& asked, const TextStatistics& statistics) {
  std::vector<WordCount> words;
  auto rows = statistics.term_rows.begin();
  for (const TextQuery::Clause& clause : asked.clauses) {
    for (const TextQuery::Term& term : clause.terms) {
      if (clause.role != TextQuery::Role::excluded) words.push_back({term.text, *rows});
      ++rows;
    }
  }
  std::ranges::sort(words, {}, &WordCount::word);
  const auto is_same = [](const WordCount& a, const WordCount& b) { return a.word == b.word; };
  words.erase(std::unique(words.begin(), words.end(), is_same), words.end());
  return words;
}

}  // namespace

WordedRows::WordedRows(const Question& question, std::size_t query, std::string_view text, HitNamer& namer)
    : question_(question),
      namer_(namer),
      asked_(parse_text_query(text, question.snapshot)),
      search_(question.snapshot, asked_, question.budget) {
  if (!question.options.statistics.empty()) search_.use_statistics(question.options.statistics[query]);
  if (question.explanation != nullptr)
    question.explanation->words = counts_of_words(asked_, search_.statistics());
}

std::vector<Group> WordedRows::groups(Selection& selection) {
  GroupFinder::Wanted wanted = question_.groups();
  wanted.ranks_all = wanted.ends_early = false;
  const Ranking ranking = [&](Selection& among, std::size_t rows) { return rank(among, rows); };
  return GroupFinder(wanted, namer_.rows(), namer_.order(), question_.budget)
      .find(selection, rank(selection, wanted.first_round()), ranking);
}

RowTest WordedRows::not_excluded() const {
  return without_excluded(question_.snapshot, asked_, question_.budget);
}

std::vector<Nearest::Entry> WordedRows::rank(Selection& selection, std::size_t rows) {
  selection.settle_all();
  const std::vector<TextHit> best =
      search_.top(std::min(rows, question_.snapshot.live_rows()), &selection,
                  question_.explanation != nullptr ? &question_.explanation->text_steps : nullptr);
  std::vector<Nearest::Entry> ranked;
  ranked.reserve(best.size());
  for (const TextHit& hit : best) ranked.push_back({0 - hit.score, hit.place, hit.key});
  return ranked;
}

TextQuery parse_text_query(std::string_view typed, const Snapshot& snapshot) {
  Analyser analyser(snapshot.settings.text.language);
  return parse_text_query(typed, analyser);
}

}  // namespace nnmdb::query
