#pragma once

#include <cstdint>
#include <string_view>

#include "tools/formats/array_layout.h"
#include "tools/formats/input_stream.h"

namespace nnmdb::formats {

enum class InputFormat : std::uint8_t { automatic, npy, fvecs, bvecs, ivecs, idx, sets };

/// Throws ErrorKind::invalid_argument, with the known names, for any other text.
[[nodiscard]] InputFormat parse_input_format(std::string_view name);

/// Consumes the header of an input. An automatic format is found from the magic bytes, failing that from
/// the name, and failing that from the first rows. Throws InputFault.
[[nodiscard]] ArrayLayout read_header(InputStream& input, InputFormat format);

}  // namespace nnmdb::formats
