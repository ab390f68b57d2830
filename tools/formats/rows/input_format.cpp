#include "tools/formats/rows/input_format.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <filesystem>
#include <utility>

#include "nnmdb/error.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// Each is a value of --input-format, and an extension.
constexpr std::array<std::pair<std::string_view, InputFormat>, 25> kFormats{{
    {"npy", InputFormat::npy},         {"fvecs", InputFormat::fvecs},
    {"bvecs", InputFormat::bvecs},     {"ivecs", InputFormat::ivecs},
    {"fbin", InputFormat::fbin},       {"u8bin", InputFormat::u8bin},
    {"i8bin", InputFormat::i8bin},     {"idx", InputFormat::idx},
    {"hdf5", InputFormat::hdf5},       {"h5", InputFormat::hdf5},
    {"csv", InputFormat::csv},         {"tsv", InputFormat::tsv},
    {"tab", InputFormat::tsv},         {"json", InputFormat::json},
    {"jsonl", InputFormat::json},      {"ndjson", InputFormat::json},
    {"word2vec", InputFormat::words},  {"glove", InputFormat::words},
    {"fasttext", InputFormat::words},  {"vec", InputFormat::words},
    {"sets", InputFormat::sets},       {"word2vec-bin", InputFormat::binary_words},
    {"npz", InputFormat::npz},         {"safetensors", InputFormat::safetensors},
    {"parquet", InputFormat::parquet},
}};

InputFormat format_named(std::string_view name) {
  for (const auto& [known, format] : kFormats) {
    if (name == known) return format;
  }
  return InputFormat::automatic;
}

}  // namespace

InputFormat parse_input_format(std::string_view name) {
  const InputFormat format = format_named(name);
  if (format == InputFormat::automatic && name != "auto")
    throw Error(ErrorKind::invalid_argument, fmt::format("'{}' is not auto, {}", name, kInputFormatNames));
  return format;
}

InputFormat format_of_name(const std::string& name) {
  std::string stem = lowered(name);
  if (stem.ends_with(".gz") || stem.ends_with(".zst") || stem.ends_with(".zstd"))
    stem.resize(stem.rfind('.'));
  const std::size_t dot = stem.rfind('.');
  return dot == std::string::npos ? InputFormat::automatic : format_named(stem.substr(dot + 1));
}

}  // namespace nnmdb::formats
