#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <vector>

#include "query/frontier/beam.h"
#include "query/metric/row_id.h"
#include "query/metric/row_metric.h"

namespace nnmdb::query {

/// Whether the first row's text id is below the second's.
using NameOrder = std::function<bool(Place, Place)>;

/// The k best rows offered so far, by score and then id.
class Nearest {
 public:
  struct Entry {
    float score;
    Place place;
    Key key;
  };

  /// `k` is at least 1. `names` is null where the keys are the ids.
  void reset(std::size_t k, const NameOrder* names = nullptr) {
    k_ = k;
    names_ = names;
    heap_.clear();
    bound_ = kInfinity;
  }
  void reset_like(const Nearest& other) { reset(other.k_, other.names_); }

  /// No row that scores above this can enter.
  [[nodiscard]] float bound() const { return bound_; }
  [[nodiscard]] std::size_t k() const { return k_; }
  /// In no particular order.
  [[nodiscard]] const std::vector<Entry>& entries() const { return heap_; }

  [[nodiscard]] auto order() const {
    return [names = names_](const Entry& a, const Entry& b) {
      if (a.score != b.score) return a.score < b.score;
      return names != nullptr ? (*names)(a.place, b.place) : a.key < b.key;
    };
  }

  void offer(const Entry& entry) {
    if (!(entry.score <= bound_)) return;
    if (heap_.size() == k_) {
      if (!order()(entry, heap_.front())) return;
      std::pop_heap(heap_.begin(), heap_.end(), order());
      heap_.pop_back();
    }
    heap_.push_back(entry);
    std::push_heap(heap_.begin(), heap_.end(), order());
    if (heap_.size() == k_) bound_ = heap_.front().score;
  }

 private:
  std::size_t k_ = 0;
  const NameOrder* names_ = nullptr;
  float bound_ = kInfinity;
  std::vector<Entry> heap_;
};

/// One query on its way through a snapshot.
struct Search {
  Query query;
  Nearest nearest;
  /// Whether the segment at hand has yet to be searched well enough.
  bool open = true;
};

}  // namespace nnmdb::query
