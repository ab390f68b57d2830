#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>

#include "nnmdb/types.h"
#include "tools/formats/input_format.h"

namespace nnmdb::formats {

/// Streams the rows of a file in batches of about 1 MiB. Failures throw an Error that names the file and
/// the row; the reader is of no use afterwards.
class VectorReader {
 public:
  virtual ~VectorReader() = default;

  /// 0 for sets.
  [[nodiscard]] virtual std::size_t dimensions() const = 0;

  /// The number of rows that the header or the size promises, or 0 if it is unknown.
  [[nodiscard]] virtual std::uint64_t expected_rows() const = 0;

  /// The next rows, valid until the next call. The batch is empty once the file has ended as it should.
  [[nodiscard]] virtual Points next() = 0;

  /// Names a row, counted from 0, for a message: "vectors.npy row 12".
  [[nodiscard]] virtual std::string place(std::uint64_t row) const = 0;
};

/// Opens a file, a FIFO or "-" for standard input, plain or gzip, and reads its header.
[[nodiscard]] std::unique_ptr<VectorReader> open_vectors(const std::filesystem::path& path,
                                                         InputFormat format = InputFormat::automatic);

/// As open_vectors(). Under jaccard, a file whose name promises no other format has sets.
[[nodiscard]] std::unique_ptr<VectorReader> open_points(const std::filesystem::path& path, InputFormat format,
                                                        Metric metric);

}  // namespace nnmdb::formats
