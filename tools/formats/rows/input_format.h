#pragma once

#include <cstdint>
#include <string>
#include <string_view>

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
  npz,
  safetensors,
  parquet,
};

inline constexpr std::string_view kInputFormatNames =
    "npy, npz, safetensors, fvecs, bvecs, ivecs, fbin, u8bin, i8bin, idx, hdf5, parquet, csv, tsv, json, "
    "jsonl, word2vec, word2vec-bin, glove, fasttext or sets";

/// Throws ErrorKind::invalid_argument, with the known names, for any other text.
[[nodiscard]] InputFormat parse_input_format(std::string_view name);

/// What the end of a file's name promises, before any .gz or .zst.
[[nodiscard]] InputFormat format_of_name(const std::string& name);

}  // namespace nnmdb::formats
