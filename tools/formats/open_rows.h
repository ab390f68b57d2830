#pragma once

#include <filesystem>
#include <memory>

#include "tools/formats/rows/input_options.h"
#include "tools/formats/rows/row_reader.h"

namespace nnmdb::formats {

/// Opens a file, a FIFO or "-" for standard input, plain or gzip, and reads its header.
[[nodiscard]] std::unique_ptr<RowReader> open_rows(const std::filesystem::path& path,
                                                   const InputOptions& options = {});

}  // namespace nnmdb::formats
