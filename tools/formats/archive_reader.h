#pragma once

#include <memory>

#include "tools/formats/rows/row_reader.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

/// Reads an .npz or .safetensors file as a table, whose columns are its arrays. Throws InputFault.
[[nodiscard]] std::unique_ptr<RowReader> open_archive(std::unique_ptr<InputStream> input, InputFormat format,
                                                      const InputOptions& options);

}  // namespace nnmdb::formats
