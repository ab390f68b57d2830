#pragma once

// The plain loops of a walk. Each instruction set's file compiles its own copy, as of row_loops.h.

#include <cstring>

#include "base/bfloat16.h"
#include "query/kernels/kernels.h"

namespace nnmdb::query::walk_loops {

static inline std::int32_t write_tables(const std::int8_t* __restrict steps, std::size_t length,
                                        std::uint8_t* __restrict tables) {
  // A word is the four steps of a group, or four entries of its table. No byte carries into the next.
  constexpr std::uint32_t kEach = 0x01010101;
  std::uint32_t total = 0;
  for (std::size_t group = 0; group < length / 4; ++group) {
    std::uint32_t word = 0;
    std::memcpy(&word, steps + 4 * group, sizeof word);
    const std::uint32_t signs = word >> 7 & kEach;
    const std::uint32_t mask = (signs << 8) - signs;
    // What each step adds where its bit is clear, and where it is set.
    const std::uint32_t clear = word & ~mask;
    const std::uint32_t set = (~word & mask) + signs;
    const std::uint32_t low = (clear & 0xff) * 0x00010001 + (set & 0xff) * 0x01000100 +
                              (clear >> 8 & 0xff) * 0x00000101 + (set >> 8 & 0xff) * 0x01010000;
    const std::uint32_t third[2] = {(clear >> 16 & 0xff) * kEach, (set >> 16 & 0xff) * kEach};
    const std::uint32_t fourth[2] = {(clear >> 24) * kEach, (set >> 24) * kEach};
    for (std::size_t high = 0; high < 4; ++high) {
      const std::uint32_t entries = low + third[high % 2] + fourth[high / 2];
      std::memcpy(tables + 16 * group + 4 * high, &entries, sizeof entries);
    }
    total += (clear + set) * kEach >> 24;
  }
  return static_cast<std::int32_t>(total);
}

static inline void estimate(const std::int32_t* __restrict sums, const EstimateTerms& terms,
                            float* __restrict out) {
  const EstimateTerms own = terms;
  for (std::size_t edge = 0; edge < kEdges; ++edge) {
    const float slope = from_bfloat16(own.slopes[edge]);
    const float product = static_cast<float>(2 * sums[edge] - own.total) * own.step;
    out[edge] = own.score + own.gain * (own.offsets[edge] + slope * product);
  }
}

static constexpr WalkKernels all() { return {write_tables, estimate}; }

}  // namespace nnmdb::query::walk_loops
