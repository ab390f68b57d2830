#pragma once

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

// .fbin, .u8bin and .i8bin start with the number of rows and the dimensions, each a little-endian uint32.

/// Whether the file is as long as such a header would claim.
[[nodiscard]] bool has_size_of_bin(InputStream& input, Element element);

/// Consumes the header. Throws InputFault.
[[nodiscard]] ArrayLayout read_bin_header(InputStream& input, Element element);

}  // namespace nnmdb::formats
