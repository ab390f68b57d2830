#include "tools/formats/arrays/vecs.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>

#include "tools/formats/streams/input_fault.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kWord = sizeof(std::int32_t);

/// How much of a file a guess looks at, unless one row is longer.
constexpr std::size_t kSampleBytes = std::size_t{64} << 10;

/// Integers nearer to zero than this, read as floats, are below 3e-29, beyond -1e29 or NaN.
constexpr std::int32_t kLargestLikelyInteger = 1 << 28;

bool is_valid_count(std::int32_t count) {
  return count > 0 && static_cast<std::size_t>(count) <= kMaxDimensions;
}

/// Whether `sample` is one whole row, or repeats its first count at the start of every row.
bool has_rows_of(std::string_view sample, std::size_t row_bytes) {
  if (sample.size() < row_bytes + kWord) return sample.size() == row_bytes;
  for (std::size_t at = row_bytes; at + kWord <= sample.size(); at += row_bytes) {
    if (vecs_row_count(sample.substr(at)) != vecs_row_count(sample)) return false;
  }
  return true;
}

std::optional<Element> guess_word_element(std::string_view sample, std::size_t row_bytes, bool whole_file) {
  bool only_zeros = true;
  for (std::size_t at = 0; at + kWord <= sample.size(); at += kWord) {
    if (at % row_bytes == 0) continue;
    const std::int32_t word = vecs_row_count(sample.substr(at));
    if (word >= kLargestLikelyInteger || word <= -kLargestLikelyInteger) return kFloat32;
    only_zeros = only_zeros && word == 0;
  }
  // Zeros read the same either way, but say nothing about the rows that follow.
  if (only_zeros && !whole_file) return std::nullopt;
  return kInt32;
}

}  // namespace

std::int32_t vecs_row_count(std::span<const char> row) {
  std::int32_t count = 0;
  std::memcpy(&count, row.data(), sizeof count);
  return count;
}

std::optional<Element> guess_vecs_element(InputStream& input) {
  const std::string_view start = input.peek(kWord);
  if (start.size() < kWord || !is_valid_count(vecs_row_count(start))) return std::nullopt;
  const auto dimensions = static_cast<std::size_t>(vecs_row_count(start));
  const std::size_t word_row_bytes = kWord + kWord * dimensions;
  const std::size_t wanted = std::max(kSampleBytes, word_row_bytes + kWord);

  const std::string_view sample = input.peek(wanted);
  if (has_rows_of(sample, kWord + dimensions)) return kUint8;
  // Two rows settle it. A later one of another length is for the reader to report, by its number.
  if (!has_rows_of(sample.substr(0, word_row_bytes + kWord), word_row_bytes)) return std::nullopt;
  return guess_word_element(sample, word_row_bytes, sample.size() < wanted);
}

ArrayLayout peek_vecs_layout(InputStream& input, Element element) {
  const std::string_view start = input.peek(kWord);
  if (start.size() < kWord) {
    input.throw_pending_fault();
    throw InputFault("the file is truncated in row 0");
  }
  const std::int32_t count = vecs_row_count(start);
  if (!is_valid_count(count)) {
    throw InputFault(fmt::format("row 0 claims {} values, but a row has 1 to {}", count, kMaxDimensions));
  }
  return {.element = element, .dimensions = static_cast<std::size_t>(count), .counted_rows = true};
}

}  // namespace nnmdb::formats
