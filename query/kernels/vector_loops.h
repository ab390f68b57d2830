#pragma once

// The plain loops that prepare one vector. Each instruction set's file compiles its own copy, as of
// row_loops.h.

#include "query/kernels/kernels.h"

namespace nnmdb::query::vector_loops {

static inline void shift(const float* __restrict values, float scale, const float* __restrict centre,
                         std::size_t length, float* __restrict out) {
  for (std::size_t index = 0; index < length; ++index) out[index] = values[index] * scale - centre[index];
}

static inline void mix_halves(float* __restrict front, float* __restrict back, std::size_t half) {
  constexpr float kRootHalf = 0x1.6a09e6p-1F;
  for (std::size_t index = 0; index < half; ++index) {
    const float sum = front[index] + back[index];
    back[index] = (front[index] - back[index]) * kRootHalf;
    front[index] = sum * kRootHalf;
  }
}

/// Sizes compare as their bits do, and only integers may be reduced in any order.
template <std::size_t kGroup>
static float largest_sum(const float* values, std::size_t length) {
  std::int32_t largest = 0;
  for (std::size_t group = 0; group < length / kGroup; ++group) {
    float sum = __builtin_fabsf(values[group * kGroup]);
    for (std::size_t index = 1; index < kGroup; ++index)
      sum += __builtin_fabsf(values[group * kGroup + index]);
    const auto bits = __builtin_bit_cast(std::int32_t, sum);
    largest = bits > largest ? bits : largest;
  }
  return __builtin_bit_cast(float, largest);
}

static inline void to_bytes(const float* __restrict values, float factor, std::size_t length,
                            std::int8_t* __restrict out) {
  constexpr float kShift = 0x1.8p23F;  // Adding it leaves the rounded integer in the low bits.
  for (std::size_t index = 0; index < length; ++index)
    out[index] = static_cast<std::int8_t>(__builtin_bit_cast(std::int32_t, values[index] * factor + kShift));
}

static constexpr VectorKernels all() { return {shift, mix_halves, largest_sum<1>, largest_sum<4>, to_bytes}; }

}  // namespace nnmdb::query::vector_loops
