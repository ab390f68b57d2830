#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

// NumPy's .npy.
//
//   offset  size    meaning
//   0       6       "\x93NUMPY"
//   6       2       major and minor version
//   8       2 or 4  length of the text, little-endian; 2 bytes in version 1
//   ...     length  {'descr': '<f4', 'fortran_order': False, 'shape': (3, 4), }, spaces and a newline

/// NumPy has no such type, but other formats are read as if they had an .npy header.
inline constexpr std::string_view kBfloat16Type = "bfloat16";

[[nodiscard]] bool has_npy_magic(InputStream& input);

/// Consumes the header. One axis makes one row; axes after the second are flattened. Throws InputFault.
[[nodiscard]] ArrayLayout read_npy_header(InputStream& input, const InputOptions& options = {});

/// Values one after another, whatever their shape.
struct FlatArray {
  Element element;
  std::uint64_t values = 0;
  /// Not 0 for strings, each padded with zeros to this size. The element is then one character.
  std::size_t text_bytes = 0;
  std::uint64_t rows = 0;  ///< The length of the first axis that is not 1.
  bool is_boolean = false;
  bool is_by_column = false;  ///< In Fortran order, where that makes a difference.
  std::size_t axes = 0;
};

/// Consumes the header. Throws InputFault.
[[nodiscard]] FlatArray read_flat_npy_header(InputStream& input);

/// A header for C order, with one axis if there are no `columns`. Its length is the same for any shape, so
/// it can be overwritten once the rows have been counted.
[[nodiscard]] std::string make_npy_header(Element element, std::uint64_t rows,
                                          std::optional<std::size_t> columns);

/// For any type, as 'descr' spells it, and any shape.
[[nodiscard]] std::string make_npy_header(std::string_view type, std::span<const std::uint64_t> shape);

}  // namespace nnmdb::formats
