#include "query/metric/elements.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "base/bytes.h"
#include "query/kernels/dispatch.h"

namespace nnmdb::query {
namespace {

/// From here on, a value would round to infinity.
constexpr float kBeyondHalf = 65520;

std::uint16_t to_half(float value) {
  const auto bits = std::bit_cast<std::uint32_t>(value);
  const auto sign = static_cast<std::uint16_t>(bits >> 16 & 0x8000);
  if (std::abs(value) < 0x1p-14F)
    return sign | static_cast<std::uint16_t>(std::lrint(std::abs(value) * 0x1p24F));
  const std::uint32_t rebiased = (bits & 0x7fffffff) - (112U << 23);
  return sign | static_cast<std::uint16_t>((rebiased + 0xfff + (rebiased >> 13 & 1)) >> 13);
}

template <class Element, class Convert>
void encode_each(std::span<const float> values, std::byte* out, const Convert& convert) {
  for (std::size_t index = 0; index < values.size(); ++index)
    store(out + index * sizeof(Element), static_cast<Element>(convert(values[index])));
}

}  // namespace

std::size_t bytes_of_elements(ElementType type, std::size_t dimensions) {
  const std::size_t bits = type == ElementType::f32    ? 32
                           : type == ElementType::f16  ? 16
                           : type == ElementType::bits ? 1
                                                       : 8;
  return divide_up(dimensions * bits, 32) * 4;
}

std::string refusal_by(ElementType type, std::span<const float> values) {
  if (type == ElementType::f32) return {};
  const float least = type == ElementType::i8 ? -128 : 0;
  const float most = type == ElementType::i8 ? 127 : type == ElementType::u8 ? 255 : 1;
  const auto misfit = std::find_if(values.begin(), values.end(), [&](float value) {
    if (type == ElementType::f16) return std::abs(value) >= kBeyondHalf;
    return value < least || value > most || value != static_cast<float>(static_cast<int>(value));
  });
  if (misfit == values.end()) return {};
  const std::string held = type == ElementType::f16 ? "values up to 65504 in size"
                           : most == 1              ? "only 0 and 1, one value for each bit"
                                                    : fmt::format("whole numbers from {} to {}", least, most);
  return fmt::format("value {} is {}, but the type {} takes {}", misfit - values.begin(), *misfit,
                     to_string(type), held);
}

void encode_elements(ElementType type, std::span<const float> values, std::byte* out) {
  if (type == ElementType::f32) {
    std::memcpy(out, values.data(), values.size_bytes());
    return;
  }
  std::fill_n(out, bytes_of_elements(type, values.size()), std::byte{0});
  if (type == ElementType::f16) return encode_each<std::uint16_t>(values, out, to_half);
  if (type != ElementType::bits)
    return encode_each<std::uint8_t>(values, out, [](float value) { return static_cast<int>(value); });
  for (std::size_t index = 0; index < values.size(); ++index)
    out[index / 8] |= std::byte{values[index] != 0} << index % 8;
}

void decode_elements(ElementType type, const std::byte* stored, std::span<float> out) {
  if (type != ElementType::bits)
    return kernels().rows.by_type[static_cast<std::size_t>(type)].decode(stored, out.size(), out.data());
  for (std::size_t index = 0; index < out.size(); ++index)
    out[index] = static_cast<float>(std::to_integer<int>(stored[index / 8]) >> index % 8 & 1);
}

}  // namespace nnmdb::query
