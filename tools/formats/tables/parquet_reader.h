#pragma once

#include <filesystem>
#include <memory>

#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

[[nodiscard]] bool has_parquet_magic(InputStream& input);

/// Whether a directory may have a Parquet file, at any depth.
[[nodiscard]] bool has_parquet_below(const std::filesystem::path& directory);

/// Reads a file or a directory of them as one table, through a Converter. Throws InputFault or Error.
[[nodiscard]] std::unique_ptr<RowReader> open_parquet(std::unique_ptr<InputStream> input,
                                                      const InputOptions& options);

}  // namespace nnmdb::formats
