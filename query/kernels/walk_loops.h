#pragma once

// The plain loops of a walk. Each instruction set's file compiles its own copy, as of row_loops.h.

#include <cstring>

#include "query/kernels/kernels.h"

namespace nnmdb::query::walk_loops {

static inline void write_tables(const std::int16_t* steps, std::size_t length, std::uint8_t* tables) {
  // A lane is two entries. A negative step wraps around, and the last term brings each byte back in range.
  using Table = std::uint16_t __attribute__((vector_size(16)));
  constexpr std::uint16_t kBoth = 0x0101;
  constexpr Table kBitClear[4] = {{1, 1, 1, 1, 1, 1, 1, 1},
                                  {kBoth, 0, kBoth, 0, kBoth, 0, kBoth, 0},
                                  {kBoth, kBoth, 0, 0, kBoth, kBoth, 0, 0},
                                  {kBoth, kBoth, kBoth, kBoth, 0, 0, 0, 0}};
  for (std::size_t first = 0; first < length; first += 4, tables += sizeof(Table)) {
    Table table{};
    for (std::size_t bit = 0; bit < 4; ++bit) {
      const Table step = Table{} + static_cast<std::uint16_t>(steps[first + bit]);
      table += step * (kBitClear[bit] - ((Table{} - (step >> 15)) & kBoth));
    }
    std::memcpy(tables, &table, sizeof table);
  }
}

static inline void estimate(const std::int32_t* __restrict sums, const EstimateTerms& terms,
                            float* __restrict out) {
  const EstimateTerms own = terms;
  for (std::size_t edge = 0; edge < kEdges; ++edge) {
    const auto slope = __builtin_bit_cast(float, static_cast<std::uint32_t>(own.slopes[edge]) << 16);
    const float product = static_cast<float>(2 * sums[edge] - own.total) * own.step;
    out[edge] = own.score + own.gain * (own.offsets[edge] + slope * product);
  }
}

static inline Ranked least_ranked(std::int32_t* __restrict ranks, const std::uint32_t* __restrict slots,
                                  std::size_t steps, std::uint32_t gone) {
  Ranked least{kNoRank, ~0U};
  for (std::size_t index = 0; index < steps * kTileStep; ++index) {
    // Without a condition on the store, which would keep GCC from vectorising.
    const std::int32_t floor = ~kNoRank ^ -static_cast<std::int32_t>(slots[index] == gone);
    const std::int32_t rank = ranks[index] > floor ? ranks[index] : floor;
    ranks[index] = rank;
    least.rank = rank < least.rank ? rank : least.rank;
  }
  for (std::size_t index = 0; index < steps * kTileStep; ++index) {
    const std::uint32_t slot = slots[index] | (ranks[index] == least.rank ? 0 : ~0U);
    least.slot = slot < least.slot ? slot : least.slot;
  }
  return least;
}

static constexpr WalkKernels all() { return {write_tables, estimate, least_ranked}; }

}  // namespace nnmdb::query::walk_loops
