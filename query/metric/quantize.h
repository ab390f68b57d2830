#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "query/kernels/kernels.h"

namespace nnmdb::query {

/// The step that cuts `extent` into `steps`. It always has a finite inverse.
inline float step_for(float extent, float steps) {
  return std::max(extent / steps, std::numeric_limits<float>::min());
}

/// Writes values / step as bytes of size at most `limit`, and returns the step.
inline float quantize(const Kernels& kernels, const float* values, std::size_t length, float limit,
                      std::int8_t* out) {
  const float step = step_for(kernels.vectors.largest(values, length), limit);
  kernels.vectors.to_bytes(values, 1 / step, length, out);
  return step;
}

}  // namespace nnmdb::query
