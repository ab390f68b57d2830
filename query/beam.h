#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <limits>
#include <vector>

#include "storage/slot.h"

namespace nnmdb::query {

inline constexpr float kInfinity = std::numeric_limits<float>::infinity();

/// The slots that one search has been to. Its size follows the search, not the segment.
class VisitedSet {
 public:
  void reset(std::size_t expected) {
    cells_.assign(std::bit_ceil(std::max<std::size_t>(expected, 32) * kSparseness * 2), kNoSlot);
    shift_ = 32 - std::countr_zero(cells_.size());
    size_ = 0;
  }

  [[nodiscard]] bool contains(Slot slot) const { return cells_[find(slot)] == slot; }

  /// False if it was there already.
  bool insert(Slot slot) {
    Slot& cell = cells_[find(slot)];
    if (cell == slot) return false;
    cell = slot;
    if (++size_ * kSparseness > cells_.size()) grow();
    return true;
  }

 private:
  /// Cells for each member, at least. Few collisions mean few mispredicted branches.
  static constexpr std::size_t kSparseness = 4;

  [[nodiscard]] std::size_t find(Slot slot) const {
    std::size_t index = (slot * 0x9e3779b1U) >> shift_;
    while (cells_[index] != slot && cells_[index] != kNoSlot) index = (index + 1) & (cells_.size() - 1);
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

/// The best candidates of a best-first search, in order, those already taken included.
class Beam {
 public:
  struct Candidate {
    float score;
    Slot slot;  ///< kNoSlot once it is taken.
  };

  void reset(std::size_t width) {
    candidates_.resize(width + 1);
    width_ = width;
    size_ = 0;
    next_ = 0;
  }

  /// A candidate must score below this to enter.
  [[nodiscard]] float bound() const { return size_ < width_ ? kInfinity : candidates_[size_ - 1].score; }

  /// The score is below bound().
  void insert(float score, Slot slot) {
    const std::size_t place = place_of(score);
    std::memmove(&candidates_[place + 1], &candidates_[place], (size_ - place) * sizeof(Candidate));
    candidates_[place] = {score, slot};
    size_ = std::min(size_ + 1, width_);
    next_ = std::min(next_, place);
  }

  /// The best candidate not yet taken, or kNoSlot.
  Slot peek() {
    while (next_ < size_ && candidates_[next_].slot == kNoSlot) ++next_;
    return next_ < size_ ? candidates_[next_].slot : kNoSlot;
  }

  /// Takes what peek() returned. It keeps its place in the beam.
  void take() { candidates_[next_++].slot = kNoSlot; }

  /// Takes what peek() returned, and frees its place.
  void discard() {
    std::memmove(&candidates_[next_], &candidates_[next_ + 1], (size_ - next_ - 1) * sizeof(Candidate));
    --size_;
  }

 private:
  [[nodiscard]] std::size_t place_of(float score) const {
    std::size_t first = 0;
    std::size_t length = size_;
    for (; length > 1; length -= length / 2) {
      first += candidates_[first + length / 2 - 1].score <= score ? length / 2 : 0;
    }
    return first + (length == 1 && candidates_[first].score <= score ? 1 : 0);
  }

  std::vector<Candidate> candidates_;
  std::size_t width_ = 0;
  std::size_t size_ = 0;
  std::size_t next_ = 0;  // No candidate before this is left to take.
};

}  // namespace nnmdb::query
