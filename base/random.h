#pragma once

#include <cstddef>
#include <cstdint>

namespace nnmdb {

/// The SplitMix64 finaliser: scrambles a number, one to one. Stored rotations depend on its exact values.
constexpr std::uint64_t scramble(std::uint64_t value) {
  value += 0x9e3779b97f4a7c15;
  value = (value ^ value >> 30) * 0xbf58476d1ce4e5b9;
  value = (value ^ value >> 27) * 0x94d049bb133111eb;
  return value ^ value >> 31;
}

// The next two are static, since the kernels of each instruction set need their own copies.

/// A cheap hash, whose high bits are the good ones.
static constexpr std::uint32_t spread(std::uint32_t slot) { return slot * 0x9e3779b1; }

/// Where a hash table of this many cells first looks for a slot.
static constexpr std::size_t home_of(std::uint32_t slot, std::size_t cells) {
  return spread(slot) * std::uint64_t{cells} >> 32;
}

}  // namespace nnmdb
