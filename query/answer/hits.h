#pragma once

// The last steps of every query.

#include <span>
#include <vector>

#include "query/answer/diversity.h"
#include "query/answer/nearest_rows.h"

namespace nnmdb::query {

/// See QueryHit::score.
float score_at(Metric metric, float distance);

/// Each row's score is taken for its distance.
QueryHits hits_of(const Question& question, RowFinder& finder, std::span<const Nearest::Entry> rows);
QueryHits hits_of(const Question& question, RowFinder& finder, std::span<const Group> groups);

/// Keeps those of the items that QueryOptions::diversity chooses, if it is given. `best` has a row for each,
/// and their scores ascend.
template <class Item>
void rerank(const Question& question, RowFinder& finder, std::vector<Item>& items,
            std::span<const Nearest::Entry> best) {
  if (question.options.diversity == 0) return;
  Stats work;
  std::vector<Item> chosen;
  for (const std::size_t index : choose_diverse(best, question.search.k, question.options.diversity,
                                                question.searcher.measure(), finder, question.budget, work))
    chosen.push_back(std::move(items[index]));
  items = std::move(chosen);
  question.searcher.count(work);
}

inline std::vector<Nearest::Entry> first_rows_of(std::span<const Group> groups) {
  std::vector<Nearest::Entry> rows;
  for (const Group& group : groups) rows.push_back(group.rows[0]);
  return rows;
}

}  // namespace nnmdb::query
