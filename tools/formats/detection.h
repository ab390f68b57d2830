#pragma once

#include <optional>

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/rows/input_format.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

/// Finds the format from the magic bytes, failing that from the name, and failing that from the first rows.
/// It stays automatic for text whose name promises none. Consumes nothing, and throws InputFault.
[[nodiscard]] InputFormat find_format(InputStream& input, InputFormat given);

/// Consumes the header, if the format is that of a plain array. Throws InputFault.
[[nodiscard]] std::optional<ArrayLayout> read_array_header(InputStream& input, InputFormat format,
                                                           const InputOptions& options);

}  // namespace nnmdb::formats
