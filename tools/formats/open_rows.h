#pragma once

#include <filesystem>
#include <memory>

#include "tools/formats/rows/input_options.h"
#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

/// Opens a file, a FIFO or "-" for standard input, plain or compressed, and reads its header.
[[nodiscard]] std::unique_ptr<RowReader> open_rows(const std::filesystem::path& path,
                                                   const InputOptions& options = {});
[[nodiscard]] std::unique_ptr<RowReader> open_rows(std::unique_ptr<InputStream> input,
                                                   const InputOptions& options);

}  // namespace nnmdb::formats
