#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <span>

#include "nnmdb/types.h"
#include "tools/formats/streams/output_file.h"

namespace nnmdb::formats {

/// Streams rows of floats or ids to an .npy file, with the guarantees of OutputFile.
template <class T>
class NpyWriter {
 public:
  /// Without `columns` the array has one axis, and a row is one value. `expected_rows` has to be right only
  /// for a FIFO, whose header cannot be corrected afterwards.
  NpyWriter(const std::filesystem::path& path, std::optional<std::size_t> columns,
            std::uint64_t expected_rows);

  /// A short row is padded: ids with -1, floats with +infinity.
  void write(std::span<const T> row);

  /// Ends the rows and puts them on disk.
  void finish();
  void publish() { file_.publish(); }

 private:
  OutputFile file_;
  std::optional<std::size_t> columns_;
  std::uint64_t expected_rows_;
  std::uint64_t rows_ = 0;
};

extern template class NpyWriter<float>;
extern template class NpyWriter<std::int64_t>;

}  // namespace nnmdb::formats
