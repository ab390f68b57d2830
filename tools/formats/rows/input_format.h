#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/streams/input_stream.h"

namespace nnmdb::formats {

enum class InputFormat : std::uint8_t {
  automatic,
  npy,
  fvecs,
  bvecs,
  ivecs,
  fbin,
  u8bin,
  i8bin,
  idx,
  hdf5,
  csv,
  tsv,
  json,  ///< JSON Lines, or one array.
  words,
  binary_words,
  sets,
};

inline constexpr std::string_view kInputFormatNames =
    "npy, fvecs, bvecs, ivecs, fbin, u8bin, i8bin, idx, hdf5, csv, tsv, json, jsonl, word2vec, word2vec-bin, "
    "glove, fasttext or sets";

/// Throws ErrorKind::invalid_argument, with the known names, for any other text.
[[nodiscard]] InputFormat parse_input_format(std::string_view name);

/// What the end of a file's name promises, before any .gz.
[[nodiscard]] InputFormat format_of_name(const std::string& name);

/// Finds the format from the magic bytes, failing that from the name, and failing that from the first rows.
/// It stays automatic for text whose name promises none. Consumes nothing, and throws InputFault.
[[nodiscard]] InputFormat find_format(InputStream& input, InputFormat given);

/// Consumes the header, if the format is that of a plain array. Throws InputFault.
[[nodiscard]] std::optional<ArrayLayout> read_array_header(InputStream& input, InputFormat format);

}  // namespace nnmdb::formats
