#pragma once

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

// IDX, the format of MNIST. Everything is big-endian.
//
//   offset  size   meaning
//   0       2      zero
//   2       1      element: 0x08 uint8, 0x09 int8, 0x0b int16, 0x0c int32, 0x0d float32, 0x0e float64
//   3       1      n, the number of axes
//   4       4 n    the length of each axis; the first counts rows

[[nodiscard]] bool has_idx_magic(InputStream& input);

/// Consumes the header. Throws InputFault.
[[nodiscard]] ArrayLayout read_idx_header(InputStream& input);

}  // namespace nnmdb::formats
