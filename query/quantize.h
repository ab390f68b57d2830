#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>

namespace nnmdb::query {

/// Rounds a value below 2^22 in size. Unlike lrint, this vectorises on every instruction set.
inline std::int32_t round_to_int(float value) {
  constexpr float kShift = 12582912;  // 1.5 * 2^23: adding it leaves the integer in the low bits.
  return std::bit_cast<std::int32_t>(value + kShift) - std::bit_cast<std::int32_t>(kShift);
}

/// The step that cuts `extent` into `steps`. It always has a finite inverse.
inline float step_for(float extent, float steps) {
  return std::max(extent / steps, std::numeric_limits<float>::min());
}

inline float largest_magnitude(const float* values, std::size_t length) {
  float largest = 0;
#pragma omp simd reduction(max : largest)
  for (std::size_t index = 0; index < length; ++index) {
    const float size = std::abs(values[index]);
    largest = size > largest ? size : largest;
  }
  return largest;
}

/// Writes values / step as bytes of size at most `limit`, and returns the step.
inline float quantize(const float* __restrict values, std::size_t length, float limit,
                      std::int8_t* __restrict out) {
  const float step = step_for(largest_magnitude(values, length), limit);
  const float per_step = 1 / step;
  for (std::size_t index = 0; index < length; ++index) {
    out[index] = static_cast<std::int8_t>(round_to_int(values[index] * per_step));
  }
  return step;
}

}  // namespace nnmdb::query
