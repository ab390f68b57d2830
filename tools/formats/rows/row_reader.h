#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "nnmdb/error.h"
#include "nnmdb/types.h"
#include "tools/formats/rows/input_options.h"

namespace nnmdb::formats {

/// About what a batch holds.
inline constexpr std::size_t kBatchBytes = std::size_t{1} << 20;
/// Keeps what callers hold per row, such as ids, small when rows are short.
inline constexpr std::size_t kMaxBatchRows = 8192;

/// What a reader knows once it is open.
struct Contents {
  std::size_t dimensions = 0;                   ///< 0 for sets.
  std::uint64_t rows = 0;                       ///< As the header or the size promises, or 0.
  std::optional<IdKind> ids = std::nullopt;     ///< What the first ids are, if the rows have any.
  std::optional<Metric> metric = std::nullopt;  ///< If the file names one.
  /// The rows that the true nearest ids are about, if the file has those beside its queries.
  std::optional<std::uint64_t> truth_is_about = std::nullopt;
  std::vector<std::string> dimension_names = {};  ///< If a table has a named column for each.
  std::string choices = {};                       ///< What was taken for what, if there was a choice.
  /// The flag that confirms the column of ids, if that was only guessed. They must then all differ.
  std::string guessed_ids = {};
  /// Of a side file of one column: its first line was taken for a name, and could as well be a value.
  bool may_lack_header = false;
  bool counts_empty_lines = false;  ///< As rows.
  bool is_converted = false;        ///< By another process, which takes memory of its own.
};

/// Streams the rows of a file in batches. Failures throw an Error that names the file and the row; the reader
/// is of no use afterwards. A `row` counts those that next() has returned, from 0.
class RowReader {
 public:
  virtual ~RowReader() = default;

  [[nodiscard]] const Contents& contents() const { return contents_; }

  /// The next rows, valid until the next call. The batch is empty once the file has ended as it should.
  [[nodiscard]] virtual Points next() = 0;

  // Of the latest batch: one for each row, or none. Ids are as they were typed.
  [[nodiscard]] virtual std::span<const std::string> ids() const { return {}; }
  [[nodiscard]] virtual std::span<const std::string> attributes() const { return {}; }

  /// The rows before one of the latest batch, skipped ones included. For the row after the last, all of them.
  [[nodiscard]] virtual std::uint64_t position(std::uint64_t row) const { return row; }

  /// Names a row for a message: "vectors.npy row 12", or "vectors.csv line 14".
  [[nodiscard]] virtual std::string place(std::uint64_t row) const = 0;

  /// Of the whole file, judged by what has been read. 0 if that is unknown.
  [[nodiscard]] virtual std::uint64_t estimated_rows() const { return contents_.rows; }

  /// The next row of a file that was opened for Purpose::truth, as integers, which floats would round. It is
  /// empty at the end, and valid until the next call.
  [[nodiscard]] virtual std::span<const std::int64_t> next_integers() {
    throw Error(ErrorKind::invalid_argument,
                place(0) + ": the true ids must be in an .npy, .ivecs or HDF5 file");
  }

 protected:
  Contents contents_;
};

}  // namespace nnmdb::formats
