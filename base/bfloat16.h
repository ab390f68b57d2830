#pragma once

#include <cstdint>

// A bfloat16 is the upper half of a float. These are static, since the kernels of each instruction set need
// their own copies.

namespace nnmdb {

static constexpr std::uint16_t to_bfloat16(float value) {
  return static_cast<std::uint16_t>((__builtin_bit_cast(std::uint32_t, value) + 0x8000) >> 16);
}

static constexpr float from_bfloat16(std::uint16_t bits) {
  return __builtin_bit_cast(float, std::uint32_t{bits} << 16);
}

}  // namespace nnmdb
