#pragma once

#include <cstddef>
#include <cstdint>

namespace nnmdb::query {

/// For each 8-bit mask, the numbers of its set bits in ascending order, then zeros. It stands in for a
/// compress instruction.
struct SetBits {
  alignas(64) std::uint8_t of[256][8];
};

inline constexpr SetBits kSetBits = [] {
  SetBits table{};
  for (unsigned mask = 0; mask < 256; ++mask) {
    std::size_t count = 0;
    for (std::uint8_t bit = 0; bit < 8; ++bit) {
      if ((mask >> bit & 1U) != 0) table.of[mask][count++] = bit;
    }
  }
  return table;
}();

}  // namespace nnmdb::query
