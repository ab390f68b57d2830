#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "tools/formats/rows/input_options.h"
#include "tools/formats/streams/input_stream.h"
#include "tools/formats/values/element.h"

namespace nnmdb::formats {

/// Where the numbers lie after the header of a binary file. A format is a function that returns one.
struct ArrayLayout {
  Element element;
  std::size_t dimensions = 0;  ///< From 1 to kMaxDimensions.
  /// Without it, rows go on to the end of the file.
  std::optional<std::uint64_t> rows = std::nullopt;
  /// Each row starts with its dimensions as an int32.
  bool counted_rows = false;
  /// Not empty if the file goes column by column: the place of each dimension among its columns.
  std::vector<std::uint32_t> column_of = {};

  [[nodiscard]] std::size_t value_bytes() const { return dimensions * element.bytes; }
  [[nodiscard]] std::size_t row_bytes() const {
    return value_bytes() + (counted_rows ? sizeof(std::int32_t) : 0);
  }
};

/// The layout of `rows` arrays of shape `axes`, each flattened. Throws InputFault for absurd sizes.
[[nodiscard]] ArrayLayout layout_of_shape(Element element, std::uint64_t rows,
                                          std::span<const std::uint64_t> axes);

/// The leading axes of length 1 that only wrap a matrix of rows, as a model's batch of one does. Otherwise
/// such an array is one row, which is the likelier reading of a square.
[[nodiscard]] std::size_t needless_axes(std::span<const std::uint64_t> shape, const InputOptions& options);

/// Fills `out` with the next part of a header, or throws InputFault.
void read_header_bytes(InputStream& input, std::span<char> out);

}  // namespace nnmdb::formats
