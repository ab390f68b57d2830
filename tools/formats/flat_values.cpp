#include "tools/formats/flat_values.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

#include "tools/formats/arrays/idx.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kFlatBlockBytes = std::size_t{64} << 10;

/// The fewest digits that tell a float of 2 bytes from its neighbours.
std::string shortest_half(float value, bool is_bfloat) {
  const float gap =
      std::ldexp(1.F, is_bfloat ? std::ilogb(value) - 7 : std::max(std::ilogb(value), -14) - 10);
  for (int digits = 1; digits <= 5; ++digits) {
    const float rounded = parse_float(fmt::format("{:.{}g}", value, digits));
    if (std::abs(rounded - value) < gap / 2) return fmt::format("{}", rounded);
  }
  return fmt::format("{}", value);
}

std::string spelled_number(Element element, std::string_view bytes) {
  if (element.bytes == 8 && element.kind != NumberKind::signed_integer) {
    std::uint64_t bits = 0;
    std::memcpy(&bits, bytes.data(), sizeof bits);
    if (element.big_endian) bits = __builtin_bswap64(bits);
    return element.kind == NumberKind::floating ? fmt::format("{}", std::bit_cast<double>(bits))
                                                : std::to_string(bits);
  }
  if (std::int64_t whole = 0; decode(element, bytes, std::span(&whole, 1)) == 1) return std::to_string(whole);
  float value = 0;
  static_cast<void>(decode(element, bytes, std::span(&value, 1)));
  return element.bytes == 2 && std::isnormal(value) ? shortest_half(value, element.is_bfloat)
                                                    : fmt::format("{}", value);
}

}  // namespace

bool FlatValues::suits(InputStream& input) { return has_npy_magic(input) || has_idx_magic(input); }

FlatValues::FlatValues(std::unique_ptr<InputStream> input) : input_(std::move(input)) {
  if (has_npy_magic(*input_)) {
    layout_ = read_flat_npy_header(*input_);
  } else {
    const ArrayLayout rows = read_idx_header(*input_);
    const std::uint64_t count = rows.rows.value_or(0);
    layout_ = {.element = rows.element, .values = count * rows.dimensions, .rows = count};
  }
  if (layout_.text_bytes > 0 && layout_.element.bytes > 1)
    decoder_.emplace(layout_.element.big_endian ? "UTF-32BE" : "UTF-32LE");
}

std::string FlatValues::next() {
  const std::size_t size = layout_.text_bytes > 0 ? layout_.text_bytes : layout_.element.bytes;
  if (rest_.empty()) {
    block_.resize(size * std::min<std::uint64_t>(kFlatBlockBytes / size + 1, layout_.values - read_));
    rest_ = std::string_view(block_).substr(0, input_->read(block_));
  }
  if (rest_.size() < size)
    throw InputFault(
        fmt::format("the file is truncated; its header claims {}", counted(layout_.values, "value")));
  const std::string_view bytes = std::exchange(rest_, rest_.substr(size)).substr(0, size);
  if (++read_ == layout_.values) {
    // A checksum comes last.
    static_cast<void>(input_->peek(1));
    input_->throw_pending_fault();
  }
  if (layout_.text_bytes == 0) return spelled_number(layout_.element, bytes);
  std::string text(decoder_ ? "" : bytes);
  if (decoder_) {
    decoder_->decode(bytes, text);
    decoder_->decode({}, text);
  }
  return text.substr(0, text.find_last_not_of('\0') + 1);
}

}  // namespace nnmdb::formats
