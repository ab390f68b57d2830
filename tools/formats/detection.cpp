#include "tools/formats/detection.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <utility>

#include "tools/formats/arrays/archive.h"
#include "tools/formats/arrays/bin.h"
#include "tools/formats/arrays/idx.h"
#include "tools/formats/arrays/npy_header.h"
#include "tools/formats/arrays/vecs.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/parquet_reader.h"
#include "tools/formats/text/text_decoder.h"
#include "tools/formats/text/word_reader.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

using namespace std::string_view_literals;

/// The magic bytes of files that people are likely to try, and what to do about each.
constexpr std::array<std::pair<std::string_view, std::string_view>, 6> kForeignFiles{{
    {"ARROW1\0"sv, "an Arrow file; import it with Database.import_arrow() of the Python package"},
    {"\xfd\x37zXZ", "compressed with xz; pipe it through xzcat, and name the file -"},
    {"BZh91AY", "compressed with bzip2; pipe it through bzcat, and name the file -"},
    {"\x80\x04\x95", "a pickle; save the array with numpy.save"},
    {"\x80\x05\x95", "a pickle; save the array with numpy.save"},
    {"\xba\x16\x4f\x2f", "a fastText model; import its .vec file"},
}};

constexpr std::string_view kHdf5Magic = "\x89HDF\r\n\x1a\n";
constexpr std::size_t kSniffedBytes = 4096;

bool is_text(std::string_view start) {
  const auto is_binary = [](unsigned char c) { return c < '\t' || (c > '\r' && c < 0x1a); };
  return !marked_encoding(start).empty() || std::none_of(start.begin(), start.end(), is_binary);
}

InputFormat guess_binary_format(InputStream& input) {
  if (parse_word_counts(input.peek(kSniffedBytes))) return InputFormat::binary_words;
  if (const auto element = guess_vecs_element(input))
    return element == kFloat32 ? InputFormat::fvecs
           : element == kUint8 ? InputFormat::bvecs
                               : InputFormat::ivecs;
  if (has_size_of_bin(input, kFloat32)) return InputFormat::fbin;
  input.throw_pending_fault();
  throw InputFault(
      fmt::format("cannot tell the format; if it is {}, name it with --input-format", kInputFormatNames));
}

}  // namespace

InputFormat find_format(InputStream& input, InputFormat given) {
  if (input.is_directory() && (given == InputFormat::parquet || has_parquet_below(input.name())))
    return InputFormat::parquet;
  if (input.peek(1).empty()) {
    input.throw_pending_fault();
    throw InputFault("the file is empty");
  }
  if (given != InputFormat::automatic) return given;
  const InputFormat named = format_of_name(input.name());
  // These begin with their number of rows, which can look like any magic.
  if (named == InputFormat::fbin || named == InputFormat::u8bin || named == InputFormat::i8bin)
    return has_npy_magic(input) ? InputFormat::npy : named;
  if (has_npy_magic(input)) return InputFormat::npy;
  if (has_idx_magic(input)) return InputFormat::idx;
  if (input.peek(kHdf5Magic.size()) == kHdf5Magic) return InputFormat::hdf5;
  if (has_zip_magic(input)) return InputFormat::npz;
  if (has_parquet_magic(input)) return InputFormat::parquet;
  for (const auto& [magic, advice] : kForeignFiles) {
    if (input.peek(magic.size()) == magic) throw InputFault(fmt::format("the file is {}", advice));
  }
  if (named != InputFormat::automatic && named != InputFormat::words) return named;
  if (starts_like_safetensors(input)) return InputFormat::safetensors;
  const std::string_view start = input.peek(kSniffedBytes);
  return is_text(start) && !has_binary_words(start) ? named : guess_binary_format(input);
}

std::optional<ArrayLayout> read_array_header(InputStream& input, InputFormat format,
                                             const InputOptions& options) {
  switch (format) {
    case InputFormat::npy:
      return read_npy_header(input, options);
    case InputFormat::idx:
      return read_idx_header(input);
    case InputFormat::fvecs:
      return peek_vecs_layout(input, kFloat32);
    case InputFormat::bvecs:
      return peek_vecs_layout(input, kUint8);
    case InputFormat::ivecs:
      return peek_vecs_layout(input, kInt32);
    case InputFormat::fbin:
      return read_bin_header(input, kFloat32);
    case InputFormat::u8bin:
      return read_bin_header(input, kUint8);
    case InputFormat::i8bin:
      return read_bin_header(input, {NumberKind::signed_integer, 1});
    default:
      return std::nullopt;
  }
}

}  // namespace nnmdb::formats
