#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "query/kernels/kernels.h"

namespace nnmdb::graph {

/// A cheap bound on the few smallest of many scores. The scores are dealt into 16 lanes, and each lane
/// keeps its least. At least `count` scores are then at most the count-th least lane.
struct Lanes {
  static constexpr std::size_t kCount = query::kTileStep;
  static constexpr float kEmpty = std::numeric_limits<float>::infinity();

  Lanes() { least.fill(kEmpty); }

  /// Takes kCount scores, one for each lane.
  void take(const float* __restrict scores) {
    float* __restrict own = least.data();
#pragma omp simd
    for (std::size_t lane = 0; lane < kCount; ++lane)
      own[lane] = scores[lane] < own[lane] ? scores[lane] : own[lane];
  }

  /// A value just above the count-th least lane.
  [[nodiscard]] float bound(std::int32_t count) const {
    std::array<std::int32_t, kCount> below{};
    for (const float other : least) {
#pragma omp simd
      for (std::size_t lane = 0; lane < kCount; ++lane) below[lane] += other < least[lane] ? 1 : 0;
    }
    float found = -kEmpty;
#pragma omp simd reduction(max : found)
    for (std::size_t lane = 0; lane < kCount; ++lane) {
      const float value = below[lane] < count ? least[lane] : -kEmpty;
      found = value > found ? value : found;
    }
    constexpr float kNudge = 0x1p-22F;
    return found + (found < 0 ? -found : found) * kNudge + std::numeric_limits<float>::min();
  }

  std::array<float, kCount> least;
};

}  // namespace nnmdb::graph
