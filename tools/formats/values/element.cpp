#include "tools/formats/values/element.h"

#include <cmath>
#include <cstring>
#include <limits>
#include <type_traits>

#include "base/bfloat16.h"

namespace nnmdb::formats {
namespace {

std::uint8_t reverse_bytes(std::uint8_t bits) { return bits; }
std::uint16_t reverse_bytes(std::uint16_t bits) { return __builtin_bswap16(bits); }
std::uint32_t reverse_bytes(std::uint32_t bits) { return __builtin_bswap32(bits); }
std::uint64_t reverse_bytes(std::uint64_t bits) { return __builtin_bswap64(bits); }

/// Free of branches, so that loops over it are vectorised.
float half_to_float(std::uint16_t half) {
  const std::uint32_t magnitude = half & 0x7fffU;
  const std::uint32_t normal = (magnitude << 13) + ((127U - 15U) << 23);
  const std::uint32_t top_exponent = magnitude >= 0x7c00U ? 0x7f800000U : 0U;
  const auto subnormal = std::bit_cast<std::uint32_t>(static_cast<float>(half & 0x3ff) * 0x1p-24F);
  const std::uint32_t subnormal_mask = magnitude < 0x400U ? ~0U : 0U;
  const std::uint32_t bits = (subnormal & subnormal_mask) | ((normal | top_exponent) & ~subnormal_mask);
  return std::bit_cast<float>(bits | ((half & 0x8000U) << 16));
}

/// Stores value_of(bits) of each element, up to the first whose bits are not `accepted`.
template <class Bits, class Out, class Convert, class Accept>
std::size_t convert(Element element, std::span<const char> bytes, std::span<Out> out, Convert value_of,
                    Accept accepted) {
  const auto run = [&](auto to_native) {
    for (std::size_t i = 0; i < out.size(); ++i) {
      Bits bits;
      std::memcpy(&bits, bytes.data() + i * sizeof bits, sizeof bits);
      bits = to_native(bits);
      if (!accepted(bits)) return i;
      out[i] = value_of(bits);
    }
    return out.size();
  };
  if (element.big_endian) return run([](Bits bits) { return reverse_bytes(bits); });
  return run([](Bits bits) { return bits; });
}

constexpr auto kAnyValue = [](auto /*bits*/) { return true; };

template <class Bits, class Out>
std::size_t convert_integers(Element element, std::span<const char> bytes, std::span<Out> out) {
  if (element.kind == NumberKind::signed_integer) {
    const auto value_of = [](Bits bits) {
      return static_cast<Out>(std::bit_cast<std::make_signed_t<Bits>>(bits));
    };
    return convert<Bits>(element, bytes, out, value_of, kAnyValue);
  }
  const auto fits = [](std::uint64_t bits) {
    return std::is_floating_point_v<Out> || bits <= std::uint64_t{std::numeric_limits<std::int64_t>::max()};
  };
  const auto value_of = [](Bits bits) { return static_cast<Out>(bits); };
  return convert<Bits>(element, bytes, out, value_of, fits);
}

template <class Out>
std::size_t decode_integers(Element element, std::span<const char> bytes, std::span<Out> out) {
  if (element.bytes == 1) return convert_integers<std::uint8_t>(element, bytes, out);
  if (element.bytes == 2) return convert_integers<std::uint16_t>(element, bytes, out);
  if (element.bytes == 4) return convert_integers<std::uint32_t>(element, bytes, out);
  return convert_integers<std::uint64_t>(element, bytes, out);
}

}  // namespace

std::size_t decode(Element element, std::span<const char> bytes, std::span<float> out) {
  if (element.kind != NumberKind::floating) return decode_integers(element, bytes, out);
  if (element.is_bfloat) return convert<std::uint16_t>(element, bytes, out, from_bfloat16, kAnyValue);
  if (element.bytes == 2) {
    const auto value_of = [](std::uint16_t bits) { return half_to_float(bits); };
    return convert<std::uint16_t>(element, bytes, out, value_of, kAnyValue);
  }
  if (element.bytes == 4) {
    const auto value_of = [](std::uint32_t bits) { return std::bit_cast<float>(bits); };
    return convert<std::uint32_t>(element, bytes, out, value_of, kAnyValue);
  }
  const auto value_of = [](std::uint64_t bits) { return static_cast<float>(std::bit_cast<double>(bits)); };
  const auto fits = [&](std::uint64_t bits) {
    return !std::isinf(value_of(bits)) || std::isinf(std::bit_cast<double>(bits));
  };
  return convert<std::uint64_t>(element, bytes, out, value_of, fits);
}

std::size_t decode(Element element, std::span<const char> bytes, std::span<std::int64_t> out) {
  return element.kind == NumberKind::floating ? 0 : decode_integers(element, bytes, out);
}

}  // namespace nnmdb::formats
