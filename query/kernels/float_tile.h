#pragma once

// A tile of floats. Each lane of a register is one column, so no cell needs a sum across lanes. Each
// instruction set's file compiles its own copy, as of row_loops.h.

#include <cstring>

#include "query/kernels/kernels.h"

namespace nnmdb::query::float_tile {

#if defined(__AVX512F__)
static constexpr std::size_t kRegisterBytes = 64;
#elif defined(__AVX2__)
static constexpr std::size_t kRegisterBytes = 32;
#else
static constexpr std::size_t kRegisterBytes = 16;
#endif

using Columns = float __attribute__((vector_size(kRegisterBytes)));

/// Left rows that share each load of a panel, and the dimensions of a panel.
static constexpr std::size_t kRows = 4;
static constexpr std::size_t kDepth = 128;

/// Adds `depth` dimensions from `first` on to the cells of the left rows from `row` up to at most `end`.
template <bool kProducts>
static void add_block(const FloatTileJob& job, const Columns* panel, std::size_t first, std::size_t depth,
                      std::size_t row, std::size_t end, float* out) {
  float left[kRows][kDepth];
  for (std::size_t r = 0; r < kRows; ++r) {
    const std::size_t from = row + r < end ? row + r : row;
    const float* values = job.left.rows[from] + first;
    const float scale = job.left.scales[from];
    for (std::size_t d = 0; d < depth; ++d) left[r][d] = values[d] * scale;
  }
  Columns sums[kRows] = {};
  for (std::size_t d = 0; d < depth; ++d) {
    for (std::size_t r = 0; r < kRows; ++r) {
      if constexpr (kProducts) {
        sums[r] -= left[r][d] * panel[d];
      } else {
        const Columns difference = left[r][d] - panel[d];
        sums[r] += difference * difference;
      }
    }
  }
  for (std::size_t r = 0; r < kRows && row + r < end; ++r) {
    Columns cells = {};
    if (first != 0) std::memcpy(&cells, out + (row + r) * job.stride, sizeof cells);
    cells += sums[r];
    std::memcpy(out + (row + r) * job.stride, &cells, sizeof cells);
  }
}

static inline void fill(const FloatTileJob& job) {
  constexpr std::size_t kWidth = sizeof(Columns) / sizeof(float);
  Columns panel[kDepth];
  for (std::size_t column = 0; column < job.right.count; column += kWidth) {
    const std::size_t end = job.upper && column + kWidth < job.left.count ? column + kWidth : job.left.count;
    for (std::size_t first = 0; first < job.dimensions; first += kDepth) {
      const std::size_t depth = job.dimensions - first < kDepth ? job.dimensions - first : kDepth;
      for (std::size_t lane = 0; lane < kWidth; ++lane) {
        const std::size_t from = column + lane < job.right.count ? column + lane : column;
        const float* values = job.right.rows[from] + first;
        const float scale = job.right.scales[from];
        for (std::size_t d = 0; d < depth; ++d) panel[d][lane] = values[d] * scale;
      }
      for (std::size_t row = 0; row < end; row += kRows)
        (job.products ? add_block<true> : add_block<false>)(job, panel, first, depth, row, end,
                                                            job.out + column);
    }
  }
}

}  // namespace nnmdb::query::float_tile
