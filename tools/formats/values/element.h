#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>

#include "nnmdb/types.h"

namespace nnmdb::formats {

static_assert(std::endian::native == std::endian::little, "the readers and writers assume little-endian");

enum class NumberKind : std::uint8_t { floating, signed_integer, unsigned_integer };

/// How a file stores one number.
struct Element {
  NumberKind kind = NumberKind::floating;
  std::size_t bytes = 4;  ///< 1, 2, 4 or 8; a float has at least 2.
  bool big_endian = false;
  bool is_bfloat = false;  ///< A float of 2 bytes that is the upper half of a float32.

  friend bool operator==(const Element&, const Element&) = default;
};

inline constexpr Element kFloat32{NumberKind::floating, 4};
inline constexpr Element kInt32{NumberKind::signed_integer, 4};
inline constexpr Element kInt64{NumberKind::signed_integer, 8};
inline constexpr Element kUint8{NumberKind::unsigned_integer, 1};

/// Converts out.size() elements, rounding to nearest. Returns how many come before the first finite value
/// that is too large for float32. NaN and infinity pass, for the database to judge.
[[nodiscard]] std::size_t decode(Element element, std::span<const char> bytes, std::span<float> out);

/// Converts out.size() elements. Returns how many come before the first that is no 64-bit signed integer.
[[nodiscard]] std::size_t decode(Element element, std::span<const char> bytes, std::span<std::int64_t> out);

}  // namespace nnmdb::formats
