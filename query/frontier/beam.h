#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <utility>
#include <vector>

#include "base/random.h"
#include "storage/runtime/slot.h"

namespace nnmdb::query {

inline constexpr float kInfinity = std::numeric_limits<float>::infinity();

/// The slots that one search has been to. Its size follows the search, not the segment.
class VisitedSet {
 public:
  void reset(std::size_t expected) {
    cells_.assign(std::bit_ceil(std::max<std::size_t>(expected, 32) * kSparseness * 4), kNoSlot);
    shift_ = 32 - std::countr_zero(cells_.size());
    size_ = 0;
  }

  [[nodiscard]] bool contains(Slot slot) const { return cells_[find(slot)] == slot; }

  /// False if it was there already.
  bool insert(Slot slot) {
    const bool fresh = std::exchange(cells_[find(slot)], slot) != slot;
    size_ += fresh ? 1 : 0;
    if (size_ * kSparseness > cells_.size()) grow();
    return fresh;
  }

 private:
  /// Cells for each member, at least. Few collisions mean few mispredicted branches.
  static constexpr std::size_t kSparseness = 4;

  [[nodiscard]] std::size_t find(Slot slot) const {
    std::size_t index = spread(slot) >> shift_;
    // One test for "this slot or none", which is nearly always true, while either alone is hard to predict.
    while (std::min(cells_[index] ^ slot, cells_[index] ^ kNoSlot) != 0)
      index = (index + 1) & (cells_.size() - 1);
    return index;
  }

  void grow() {
    const std::vector<Slot> old = cells_;
    reset(size_);
    for (const Slot slot : old) {
      if (slot == kNoSlot) continue;
      cells_[find(slot)] = slot;
      ++size_;
    }
  }

  std::vector<Slot> cells_;
  int shift_ = 0;
  std::size_t size_ = 0;
};

/// The best candidates that a best-first search has yet to take, in order.
class Beam {
 public:
  struct Candidate {
    float score;
    Slot slot;
  };

  void reset(std::size_t width) {
    candidates_.resize(2 * width + kSpare);
    width_ = width;
    first_ = last_ = candidates_.data();
  }

  [[nodiscard]] bool empty() const { return first_ == last_; }
  [[nodiscard]] const Candidate& best() const { return *first_; }
  Candidate take() { return *first_++; }

  /// A candidate must score below this to enter.
  [[nodiscard]] float bound() const { return size() < width_ ? kInfinity : last_[-1].score; }

  /// The score is below bound().
  void insert(float score, Slot slot) {
    if (last_ + 1 == candidates_.data() + candidates_.size()) {
      last_ = std::copy(first_, last_, candidates_.data());
      first_ = candidates_.data();
    }
    Candidate* place = first_;
    for (std::size_t length = size() + 1; length > 1; length -= length / 2) {
      place += place[length / 2 - 1].score <= score ? length / 2 : 0;
    }
    std::memmove(place + 1, place, static_cast<std::size_t>(last_ - place) * sizeof(Candidate));
    *place = {score, slot};
    last_ += size() < width_ ? 1 : 0;
  }

 private:
  /// Taking moves the candidates towards the end of their array. More room means fewer moves back.
  static constexpr std::size_t kSpare = 64;

  [[nodiscard]] std::size_t size() const { return static_cast<std::size_t>(last_ - first_); }

  std::vector<Candidate> candidates_;
  std::size_t width_ = 0;
  Candidate* first_ = nullptr;
  Candidate* last_ = nullptr;
};

/// The worst of the best few scores so far. A best-first search ends when no candidate is below it.
class Horizon {
 public:
  void reset(std::size_t count) {
    // The extra entry gives the last parent a second child, which never rises.
    heap_.assign(count + 1, kInfinity);
    heap_.back() = -kInfinity;
  }

  [[nodiscard]] float bound() const { return heap_[0]; }

  void offer(float score) {
    if (!(score < heap_[0])) return;
    std::size_t hole = 0;
    for (std::size_t child = 1; child + 1 < heap_.size(); child = 2 * hole + 1) {
      child += heap_[child + 1] > heap_[child] ? 1 : 0;
      if (heap_[child] <= score) break;
      heap_[hole] = heap_[child];
      hole = child;
    }
    heap_[hole] = score;
  }

 private:
  std::vector<float> heap_;
};

}  // namespace nnmdb::query
