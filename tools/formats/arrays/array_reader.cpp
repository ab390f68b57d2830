#include "tools/formats/arrays/array_reader.h"

#include <fmt/core.h>

#include <algorithm>
#include <cstring>
#include <limits>
#include <utility>

#include "tools/formats/arrays/vecs.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// Columns transposed together, so that a row is written a cache line at a time.
constexpr std::size_t kTileColumns = 16;

template <std::size_t Bytes>
void transpose(std::span<const char> columns, std::size_t rows, std::span<char> out, std::size_t row_bytes) {
  const std::size_t width = columns.size() / Bytes / rows;
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t column = 0; column < width; ++column) {
      std::memcpy(&out[row * row_bytes + column * Bytes], &columns[(column * rows + row) * Bytes], Bytes);
    }
  }
}

}  // namespace

ArrayReader::ArrayReader(std::unique_ptr<InputStream> input, ArrayLayout layout, const InputOptions& options)
    : input_(std::move(input)),
      layout_(std::move(layout)),
      skips_bad_rows_(options.skip_bad_row),
      header_bytes_(input_->position()) {
  if (!layout_.column_of.empty()) input_->make_seekable();
  check_size();
  contents_ = {layout_.dimensions, layout_.rows.value_or(input_->size().value_or(0) / layout_.row_bytes())};
}

std::string ArrayReader::place(std::uint64_t row) const {
  return fmt::format("{} row {}", input_->name(), row);
}

Points ArrayReader::next() {
  const std::size_t width = layout_.dimensions;
  const std::size_t widest_row = std::max(layout_.row_bytes(), width * sizeof(float));
  const std::size_t rows = read_rows(std::clamp<std::size_t>(kBatchBytes / widest_row, 1, kMaxBatchRows));
  values_.resize(rows * width);
  for (std::size_t row = 0; row < rows; ++row) {
    const std::size_t good =
        decode(layout_.element, values_of(row), std::span(values_).subspan(row * width, width));
    if (good == width) continue;
    if (!skips_bad_rows_) fail(next_row_ + row, fmt::format("value {} is beyond the range of float32", good));
    // The database then refuses the row, which keeps its place among the others.
    values_[row * width + good] = std::numeric_limits<float>::infinity();
  }
  next_row_ += rows;
  return {values_, width};
}

std::span<const std::int64_t> ArrayReader::next_integers() {
  if (read_rows(1) == 0) return {};
  ids_.resize(layout_.dimensions);
  const std::size_t good = decode(layout_.element, values_of(0), ids_);
  if (good < ids_.size()) {
    fail(next_row_, fmt::format("value {} is not an id; ids are 64-bit signed integers", good));
  }
  ++next_row_;
  return ids_;
}

/// Refuses a file of the wrong length before any work is spent on its rows.
void ArrayReader::check_size() const {
  if (!layout_.rows || !input_->size()) return;
  const std::uint64_t found = *input_->size() - header_bytes_;
  const std::uint64_t needed = *layout_.rows * layout_.row_bytes();
  if (found > needed) fail_overlong();
  if (found == needed) return;
  if (layout_.column_of.empty()) fail_truncated(found / layout_.row_bytes());
  // In Fortran order a row is whole only if the last column reaches it.
  const std::uint64_t missing = *layout_.rows * layout_.dimensions - found / layout_.element.bytes;
  fail_truncated(*layout_.rows - std::min(*layout_.rows, missing));
}

/// Puts up to `limit` rows into raw_ and returns their number.
std::size_t ArrayReader::read_rows(std::size_t limit) {
  if (layout_.rows) limit = std::min<std::uint64_t>(limit, *layout_.rows - next_row_);
  raw_.resize(limit * layout_.row_bytes());
  try {
    if (layout_.column_of.empty()) return read_by_row(limit);
    if (limit > 0) read_by_column(limit);
    return limit;
  } catch (const InputFault& fault) {
    const std::uint64_t reached = (input_->position() - header_bytes_) / layout_.row_bytes();
    fail(std::max(reached, next_row_), fault.what(), fault.kind());
  }
}

std::size_t ArrayReader::read_by_row(std::size_t limit) {
  const std::size_t bytes = input_->read(raw_);
  const std::size_t rows = bytes / layout_.row_bytes();
  if (layout_.counted_rows) check_counts(std::span(raw_).first(bytes));
  if (bytes % layout_.row_bytes() != 0 || (layout_.rows && rows < limit)) fail_truncated(next_row_ + rows);
  if (layout_.rows == next_row_ + rows) {
    if (!input_->peek(1).empty()) fail_overlong();
    input_->throw_pending_fault();
  }
  return rows;
}

void ArrayReader::read_by_column(std::size_t rows) {
  const std::size_t bytes = layout_.element.bytes;
  const auto transpose_tile = bytes == 1   ? transpose<1>
                              : bytes == 2 ? transpose<2>
                              : bytes == 4 ? transpose<4>
                                           : transpose<8>;
  for (std::size_t first = 0; first < layout_.dimensions; first += kTileColumns) {
    const std::size_t width = std::min(kTileColumns, layout_.dimensions - first);
    columns_.resize(width * rows * bytes);
    for (std::size_t i = 0; i < width; ++i) {
      const std::uint64_t element = layout_.column_of[first + i] * *layout_.rows + next_row_;
      input_->read_at(header_bytes_ + element * bytes,
                      std::span(columns_).subspan(i * rows * bytes, rows * bytes));
    }
    transpose_tile(columns_, rows, std::span(raw_).subspan(first * bytes), layout_.row_bytes());
  }
}

/// The last of `rows` may be partial: a shorter row is then reported as that, not as a truncation.
void ArrayReader::check_counts(std::span<const char> rows) const {
  for (std::size_t at = 0; at + sizeof(std::int32_t) <= rows.size(); at += layout_.row_bytes()) {
    const std::int32_t count = vecs_row_count(rows.subspan(at));
    if (std::cmp_not_equal(count, layout_.dimensions)) {
      fail(next_row_ + at / layout_.row_bytes(),
           fmt::format("{}, but the rows before it have {}", counted(count, "value"), layout_.dimensions));
    }
  }
}

std::span<const char> ArrayReader::values_of(std::size_t row) const {
  return std::span(raw_).subspan(row * layout_.row_bytes(), layout_.row_bytes()).last(layout_.value_bytes());
}

void ArrayReader::fail(std::uint64_t row, const std::string& cause, ErrorKind kind) const {
  throw Error(kind, fmt::format("{}: {}", place(row), cause));
}

void ArrayReader::fail_truncated(std::uint64_t row) const {
  if (layout_.rows)
    fail(row, fmt::format("the file is truncated; its header claims {}", counted(*layout_.rows, "row")));
  fail(row, fmt::format("the file is truncated; a row of {} takes {}", counted(layout_.dimensions, "value"),
                        counted(layout_.row_bytes(), "byte")));
}

void ArrayReader::fail_overlong() const {
  fail(*layout_.rows,
       fmt::format("unexpected bytes after the {} that the header claims", counted(*layout_.rows, "row")));
}

}  // namespace nnmdb::formats
