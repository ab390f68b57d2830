#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "nnmdb/error.h"
#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

/// Reads the binary formats, whose rows lie as an ArrayLayout says.
class ArrayReader final : public RowReader {
 public:
  /// `input` has had its header consumed.
  ArrayReader(std::unique_ptr<InputStream> input, ArrayLayout layout, const InputOptions& options);

  [[nodiscard]] Points next() override;
  [[nodiscard]] std::span<const std::int64_t> next_integers() override;
  [[nodiscard]] std::string place(std::uint64_t row) const override;

 private:
  void check_size() const;
  std::size_t read_rows(std::size_t limit);
  std::size_t read_by_row(std::size_t limit);
  void read_by_column(std::size_t rows);
  void check_counts(std::span<const char> rows) const;
  [[nodiscard]] std::span<const char> values_of(std::size_t row) const;

  [[noreturn]] void fail(std::uint64_t row, const std::string& cause,
                         ErrorKind kind = ErrorKind::invalid_argument) const;
  [[noreturn]] void fail_truncated(std::uint64_t row) const;
  [[noreturn]] void fail_overlong() const;

  std::unique_ptr<InputStream> input_;
  ArrayLayout layout_;
  bool skips_bad_rows_;
  std::uint64_t header_bytes_ = 0;
  std::uint64_t next_row_ = 0;
  std::vector<char> raw_;  // The current batch, row by row, as the file encodes it.
  std::vector<char> columns_;
  std::vector<float> values_;
  std::vector<std::int64_t> ids_;
};

}  // namespace nnmdb::formats
