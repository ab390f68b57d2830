#include "tools/formats/input_format.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <utility>

#include "tools/formats/idx.h"
#include "tools/formats/input_fault.h"
#include "tools/formats/npy_header.h"
#include "tools/formats/vecs.h"

namespace nnmdb::formats {
namespace {

constexpr std::array<std::pair<std::string_view, InputFormat>, 5> kFormats{{
    {"npy", InputFormat::npy},
    {"fvecs", InputFormat::fvecs},
    {"bvecs", InputFormat::bvecs},
    {"ivecs", InputFormat::ivecs},
    {"idx", InputFormat::idx},
}};
constexpr std::string_view kFormatList = "npy, fvecs, bvecs, ivecs, idx or sets";

InputFormat format_named(std::string_view name) {
  for (const auto& [known, format] : kFormats) {
    if (name == known) return format;
  }
  return InputFormat::automatic;
}

InputFormat format_of_extension(std::string name) {
  std::transform(name.begin(), name.end(), name.begin(), [](unsigned char c) { return std::tolower(c); });
  std::string_view stem = name;
  if (stem.ends_with(".gz")) stem.remove_suffix(3);
  const std::size_t dot = stem.rfind('.');
  return dot == std::string_view::npos ? InputFormat::automatic : format_named(stem.substr(dot + 1));
}

ArrayLayout guess_layout(InputStream& input) {
  if (const std::optional<Element> element = guess_vecs_element(input)) {
    return peek_vecs_layout(input, *element);
  }
  input.throw_pending_fault();
  throw InputFault(
      fmt::format("cannot tell the format; if it is {}, name it with --input-format", kFormatList));
}

InputFormat declared_format(InputStream& input) {
  if (has_npy_magic(input)) return InputFormat::npy;
  if (has_idx_magic(input)) return InputFormat::idx;
  return format_of_extension(input.name());
}

}  // namespace

InputFormat parse_input_format(std::string_view name) {
  if (name == "sets") return InputFormat::sets;
  const InputFormat format = format_named(name);
  if (format == InputFormat::automatic && name != "auto") {
    throw Error(ErrorKind::invalid_argument, fmt::format("'{}' is not auto, {}", name, kFormatList));
  }
  return format;
}

ArrayLayout read_header(InputStream& input, InputFormat format) {
  if (input.peek(1).empty()) {
    input.throw_pending_fault();
    throw InputFault("the file is empty");
  }
  switch (format == InputFormat::automatic ? declared_format(input) : format) {
    case InputFormat::npy:
      return read_npy_header(input);
    case InputFormat::idx:
      return read_idx_header(input);
    case InputFormat::fvecs:
      return peek_vecs_layout(input, kFloat32);
    case InputFormat::bvecs:
      return peek_vecs_layout(input, kUint8);
    case InputFormat::ivecs:
      return peek_vecs_layout(input, kInt32);
    case InputFormat::sets:
      throw InputFault("sets are not an array");
    case InputFormat::automatic:
      break;
  }
  return guess_layout(input);
}

}  // namespace nnmdb::formats
