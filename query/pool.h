#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "query/beam.h"
#include "query/kernels/kernels.h"
#include "storage/bytes.h"

namespace nnmdb::query {

/// The candidates that a walk has yet to take, of which it keeps at least the best `width`. A hop adds many
/// and takes one, so they are left unsorted: adding needs no branch, and the best is found by SIMD.
class Pool {
 public:
  using Candidate = Beam::Candidate;

  void reset(const Kernels& kernels, std::size_t width);

  /// The nearest, or kNoSlot at infinity.
  [[nodiscard]] Candidate best() {
    const Ranked least = least_(ranks_.data(), slots_.data(), divide_up(size_, kTileStep), gone_);
    return least.rank == kNoRank ? Candidate{kInfinity, kNoSlot}
                                 : Candidate{std::bit_cast<float>(flip(least.rank)), least.slot};
  }

  /// Removes what best() has just returned, however often it was added.
  void remove_best(Slot slot) {
    gone_ = slot;
    if (++taken_ > width_ / 4) bound_ = kInfinity;
  }

  /// A candidate that does not score below this is not worth adding.
  [[nodiscard]] float bound() const { return bound_; }

  /// Precedes up to kEdges calls of add_if().
  void make_room() {
    if (size_ + kEdges > ranks_.size()) prune();
  }

  void add_if(bool wanted, float score, Slot slot) {
    ranks_[size_] = wanted ? flip(std::bit_cast<std::int32_t>(score)) : kNoRank;
    slots_[size_] = slot;
    size_ += wanted ? 1 : 0;
  }

 private:
  /// Turns a float's bits into an integer of the same order, and back.
  static std::int32_t flip(std::int32_t bits) { return bits ^ (bits >> 31 & kNoRank); }

  void prune();

  decltype(WalkKernels::least_ranked) least_ = nullptr;
  std::vector<std::int32_t> ranks_;  // kNoRank where there is no candidate.
  std::vector<Slot> slots_;
  std::size_t size_ = 0;
  std::size_t width_ = 0;
  std::size_t taken_ = 0;  // Since the last pruning.
  Slot gone_ = kNoSlot;
  float bound_ = kInfinity;
};

}  // namespace nnmdb::query
