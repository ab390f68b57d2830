#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "query/frontier/beam.h"
#include "query/kernels/kernels.h"

namespace nnmdb::query {

/// The rows that a walk has estimates of and has yet to take. Each edge to a row gives an estimate with an
/// error of its own, so the pool ranks the row by their weighted mean. Going by the least of them would visit
/// every row for which one estimate is too low: on text embeddings, half as many hops again.
///
/// It is a hash table of fixed size. A row takes a cell from a worse one. When two promising edges of one
/// record share a cell the later one gets it, so a good candidate is lost now and then.
class Pool {
 public:
  using Candidate = Beam::Candidate;

  static std::size_t memory(std::size_t ef);

  void reset(const Kernels& kernels, std::size_t ef);

  void offer(const PoolOffer& edges) { kernels_->offer(table_, edges); }

  /// The nearest, if any is within the horizon. Otherwise one beyond it, or kNoSlot at infinity. Rarely, it
  /// is a row that was taken before.
  [[nodiscard]] Candidate best() {
    best_ = kernels_->best(table_);
    return {scores_[best_], scores_[best_] < kInfinity ? static_cast<Slot>(cells_[best_]) : kNoSlot};
  }

  /// Removes what best() has just returned.
  void remove_best() { kernels_->remove(table_, best_); }

 private:
  const PoolKernels* kernels_ = nullptr;
  std::vector<std::uint64_t> cells_;
  std::vector<float> scores_;
  std::vector<std::int64_t> floors_;
  PoolTable table_{};
  std::uint32_t best_ = 0;
};

}  // namespace nnmdb::query
