#pragma once

#include <algorithm>
#include <cstddef>
#include <tuple>
#include <vector>

#include "nnmdb/types.h"
#include "query/beam.h"
#include "query/measure.h"

namespace nnmdb::query {

/// The k best rows offered so far, by score and then id.
class Nearest {
 public:
  struct Entry {
    float score;
    Id id;

    friend bool operator<(const Entry& a, const Entry& b) {
      return std::tie(a.score, a.id) < std::tie(b.score, b.id);
    }
  };

  /// `k` is at least 1.
  void reset(std::size_t k) {
    k_ = k;
    heap_.clear();
    bound_ = kInfinity;
  }

  /// No row that scores above this can enter.
  [[nodiscard]] float bound() const { return bound_; }
  [[nodiscard]] std::size_t k() const { return k_; }
  /// In no particular order.
  [[nodiscard]] const std::vector<Entry>& entries() const { return heap_; }

  void offer(float score, Id id) {
    if (score > bound_) return;
    const Entry entry{score, id};
    if (heap_.size() == k_) {
      if (!(entry < heap_.front())) return;
      std::pop_heap(heap_.begin(), heap_.end());
      heap_.pop_back();
    }
    heap_.push_back(entry);
    std::push_heap(heap_.begin(), heap_.end());
    if (heap_.size() == k_) bound_ = heap_.front().score;
  }

 private:
  std::size_t k_ = 0;
  float bound_ = kInfinity;
  std::vector<Entry> heap_;
};

inline Hits to_hits(const Measure& measure, std::span<const Nearest::Entry> entries) {
  Hits hits;
  hits.reserve(entries.size());
  for (const Nearest::Entry& entry : entries) hits.push_back({entry.id, measure.distance(entry.score)});
  std::sort(hits.begin(), hits.end(), [](const Hit& a, const Hit& b) {
    return std::tie(a.distance, a.id) < std::tie(b.distance, b.id);
  });
  return hits;
}

/// One query on its way through a snapshot.
struct Search {
  Query query;
  Nearest nearest;
};

}  // namespace nnmdb::query
