#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "query/frontier/beam.h"
#include "query/metric/row_id.h"
#include "query/metric/row_metric.h"
#include "query/snapshot/group_keys.h"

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

  /// `k` is at least 1. `names` is null where the keys are the ids. With `groups`, only the best row of each
  /// group counts, and an offer takes time in proportion to k.
  void reset(std::size_t k, const NameOrder* names = nullptr, const GroupKeys* groups = nullptr) {
    groups_ = groups;
    group_of_.clear();
    k_ = k;
    names_ = names;
    heap_.clear();
    bound_ = kInfinity;
  }
  void reset_like(const Nearest& other) { reset(other.k_, other.names_, other.groups_); }

  /// No row that scores above this can enter.
  [[nodiscard]] float bound() const { return bound_; }
  [[nodiscard]] std::size_t k() const { return k_; }
  [[nodiscard]] const GroupKeys* groups() const { return groups_; }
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
    if (groups_ != nullptr) return offer_to_group(entry);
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
  /// The entries are then kept in order, not as a heap.
  [[gnu::noinline]] void offer_to_group(const Entry& entry) {
    const GroupKey group = GroupKeys::group(groups_->of(entry.place));
    const auto rival = std::min(std::ranges::find(group_of_, group) - group_of_.begin(),
                                static_cast<std::ptrdiff_t>(k_) - 1);
    if (rival < std::ssize(heap_)) {
      if (!order()(entry, heap_.begin()[rival])) return;
      heap_.erase(heap_.begin() + rival);
      group_of_.erase(group_of_.begin() + rival);
    }
    const auto place = std::ranges::lower_bound(heap_, entry, order()) - heap_.begin();
    heap_.insert(heap_.begin() + place, entry);
    group_of_.insert(group_of_.begin() + place, group);
    if (heap_.size() == k_) bound_ = heap_.back().score;
  }

  std::size_t k_ = 0;
  const NameOrder* names_ = nullptr;
  float bound_ = kInfinity;
  std::vector<Entry> heap_;
  const GroupKeys* groups_ = nullptr;
  std::vector<GroupKey> group_of_;  // Of each entry.
};

/// One query on its way through a snapshot.
struct Search {
  Query query;
  Nearest nearest;
  /// Whether the segment at hand has yet to be searched well enough.
  bool open = true;
  /// A search for groups has ended without its answer, since large groups lay in the way.
  bool gave_up = false;
  /// Its walks do not read ahead, since what they find would then depend on which read arrives first.
  bool repeatable = false;
  /// Rows that are likely to be near. A walk starts from those of its segment, if there are any.
  std::span<const Place> starts = {};
};

}  // namespace nnmdb::query
