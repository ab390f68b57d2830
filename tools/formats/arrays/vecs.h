#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

// .fvecs, .bvecs and .ivecs have no header. Each row is a little-endian int32 that counts its values, and
// then the values: float32, uint8 or int32.

/// The count at the start of `row`, which has at least 4 bytes.
[[nodiscard]] std::int32_t vecs_row_count(std::span<const char> row);

/// Tells the three formats apart by their first rows. Gives nothing if they fit none, or more than one.
[[nodiscard]] std::optional<Element> guess_vecs_element(InputStream& input);

/// Takes the dimensions from the first row, and consumes nothing. Throws InputFault.
[[nodiscard]] ArrayLayout peek_vecs_layout(InputStream& input, Element element);

}  // namespace nnmdb::formats
