#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>

namespace nnmdb::formats {

/// The digits at the start of a text, read without a branch: lengths vary, and a loop would mispredict each.
struct ShortInteger {
  static constexpr std::size_t kReadBytes = 8;

  /// Reads kReadBytes, and takes at most seven digits. Those are exact in a float.
  explicit ShortInteger(const char* text) {
    constexpr std::uint64_t kEach = 0x0101010101010101;
    std::uint64_t word = 0;
    std::memcpy(&word, text, sizeof word);
    word ^= '0' * kEach;
    // A carry can only mark bytes after one that is marked itself.
    const std::uint64_t others = ((word + 0x76 * kEach) | word) & 0x80 * kEach;
    digits = static_cast<std::size_t>(std::countr_zero(others | std::uint64_t{1} << 63)) / 8;
    word = word << 8 << (56 - 8 * digits);
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
    value = static_cast<float>(static_cast<std::int32_t>((word * 10000 + (word >> 32)) & 0xffffffff));
  }

  std::size_t digits;
  float value;
};

}  // namespace nnmdb::formats
