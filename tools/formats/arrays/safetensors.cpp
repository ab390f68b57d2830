// Hugging Face's .safetensors: the length of a JSON object in 8 bytes, that object, and the tensors in C
// order.
//
//   {"name": {"dtype": "F32", "shape": [3, 4], "data_offsets": [0, 48]}, "__metadata__": {...}}

#include <fmt/format.h>
#include <simdjson.h>

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

#include "tools/formats/arrays/archive.h"
#include "tools/formats/arrays/array_layout.h"
#include "tools/formats/arrays/npy_header.h"
#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kLengthBytes = 8;

struct Tensor {
  [[nodiscard]] std::string npy_type() const {
    if (type == "BOOL") return "|b1";
    if (type == "BF16") return std::string(kBfloat16Type);
    if (!is_one_of(type, {"F16", "F32", "F64", "I8", "I16", "I32", "I64", "U8", "U16", "U32", "U64"})) {
      throw InputFault(fmt::format("values of type {} cannot be read; save F16, BF16, F32, F64 or integers",
                                   excerpt(type)));
    }
    return fmt::format("<{}{}", lowered(type.substr(0, 1)), std::stoi(type.substr(1)) / 8);
  }

  std::string type;
  std::vector<std::uint64_t> shape;
  std::uint64_t first = 0;
  std::uint64_t end = 0;
};

Tensor tensor_of(simdjson::dom::object entry) {
  Tensor tensor{std::string(entry["dtype"].get_string().value()),
                {},
                entry["data_offsets"].at(0).get_uint64().value(),
                entry["data_offsets"].at(1).get_uint64().value()};
  const simdjson::dom::array shape = entry["shape"].get_array().value();
  for (const simdjson::dom::element axis : shape) tensor.shape.push_back(axis.get_uint64().value());
  return tensor;
}

std::string read_tensor_list(InputStream& input) {
  std::array<char, kLengthBytes> start{};
  read_header_bytes(input, start);
  const auto length = std::bit_cast<std::uint64_t>(start);
  if (length > kMaxArchiveListBytes) {
    throw InputFault(
        fmt::format("the header claims to be {} bytes long; the limit is {}", length, kMaxArchiveListBytes));
  }
  std::string text(length, ' ');
  read_header_bytes(input, text);
  return text;
}

}  // namespace

bool starts_like_safetensors(InputStream& input) {
  const std::string_view start = input.peek(kLengthBytes + 2);
  return start.size() > kLengthBytes && start.substr(4) == std::string_view("\0\0\0\0{\"", 6);
}

std::vector<ArchivedArray> list_safetensors(InputStream& input) {
  const std::string text = read_tensor_list(input);
  input.make_seekable();
  const std::uint64_t data = input.position();
  std::vector<std::pair<std::string, Tensor>> tensors;
  try {
    simdjson::dom::parser parser;
    const simdjson::dom::object header = parser.parse(text).get_object().value();
    for (const auto [name, entry] : header) {
      if (name != "__metadata__") tensors.emplace_back(name, tensor_of(entry.get_object().value()));
    }
  } catch (const simdjson::simdjson_error&) {
    throw InputFault("the .safetensors header is malformed");
  }

  std::vector<ArchivedArray> arrays;
  std::uint64_t end = 0;
  for (const auto& named : tensors) {
    const Tensor& tensor = named.second;
    if (tensor.first > tensor.end) throw InputFault("the .safetensors header is malformed");
    end = std::max(end, tensor.end);
    arrays.push_back({named.first, [&input, tensor, data, name = input.name() + ' ' + named.first] {
                        return std::make_unique<InputStream>(
                            name, input.part(make_npy_header(tensor.npy_type(), tensor.shape),
                                             data + tensor.first, tensor.end - tensor.first, ""));
                      }});
  }
  if (end > *input.size() - data) throw InputFault("the file is truncated; its header claims more tensors");
  if (end < *input.size() - data) throw InputFault("unexpected bytes after the last tensor");
  if (arrays.empty()) throw InputFault("the file has no tensor");
  return arrays;
}

}  // namespace nnmdb::formats
