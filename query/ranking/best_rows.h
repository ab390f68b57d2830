#pragma once

#include <cstddef>
#include <functional>
#include <queue>
#include <vector>

#include "query/ranking/text_plan.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// The k rows with the highest scores so far, and among equals the lowest ids. It reads few ids: those of the
/// rows that stay.
class BestRows {
 public:
  struct Entry {
    TextScore score;
    Place place;
  };

  /// `k` is at least 1.
  BestRows(const Snapshot& snapshot, std::size_t k) : snapshot_(snapshot), k_(k) {}

  /// No row that scores less can enter.
  [[nodiscard]] TextScore least() const { return least_; }
  void offer(TextScore score, Place place);

  /// Visits them from the best on, with their keys.
  void finish(const std::function<void(const Entry&, Key)>& visit);

 private:
  /// Sorts the entries, and keeps k. Returns their keys.
  std::vector<Key> settle();

  const Snapshot& snapshot_;
  std::size_t k_;
  TextScore least_ = 1;
  std::priority_queue<TextScore, std::vector<TextScore>, std::greater<>> scores_;  // The best k.
  std::vector<Entry> entries_;  // Some have been beaten since.
};

}  // namespace nnmdb::query
