#include "tools/formats/arrays/npy_header.h"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <string_view>
#include <utility>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/numbers.h"

namespace nnmdb::formats {
namespace {

constexpr std::string_view kMagic = "\x93NUMPY";
constexpr std::size_t kMaxTextBytes = 65535;
/// Room for two 20-digit axes, and a multiple of the 64 bytes that NumPy aligns data to.
constexpr std::size_t kWrittenHeaderBytes = 128;

struct Dictionary {
  std::optional<std::string> type;
  std::optional<bool> fortran_order;
  std::optional<std::vector<std::uint64_t>> shape;
};

Element parse_element(std::string_view description) {
  if (description == kBfloat16Type) return {.bytes = 2, .is_bfloat = true};
  std::string_view type = description;
  const bool big_endian = type.starts_with('>');
  if (type.find_first_of("<>|=") == 0) type.remove_prefix(1);
  if (type.starts_with('O')) {
    throw InputFault(
        "an array of Python objects cannot be read; save numpy.stack(array), or for ids and labels "
        "array.astype(str)");
  }
  if (type.size() == 2 && std::string_view("1248").find(type[1]) != std::string_view::npos) {
    const auto bytes = static_cast<std::size_t>(type[1] - '0');
    if (type[0] == 'f' && bytes > 1) return {NumberKind::floating, bytes, big_endian};
    if (type[0] == 'i') return {NumberKind::signed_integer, bytes, big_endian};
    if (type[0] == 'u' || type == "b1") return {NumberKind::unsigned_integer, bytes, big_endian};
  }
  throw InputFault(fmt::format(
      "values of type '{:.16}' cannot be read; save float16, float32, float64 or integers", description));
}

/// Reads the one Python literal that a header holds.
class DictionaryParser {
 public:
  explicit DictionaryParser(std::string_view text) : rest_(text) {}

  Dictionary parse() {
    Dictionary dictionary;
    expect("{");
    list_until("}", [&] { entry(dictionary); });
    skip_spaces();
    if (!rest_.empty()) fail("nothing after '}'");
    return dictionary;
  }

 private:
  void entry(Dictionary& dictionary) {
    const std::string_view key = quoted();
    expect(":");
    if (key == "descr") {
      if (accept("[")) throw InputFault("a structured array cannot be read; save its vectors alone");
      dictionary.type = quoted();
    } else if (key == "fortran_order") {
      dictionary.fortran_order = accept("True");
      if (!*dictionary.fortran_order) expect("False");
    } else if (key == "shape") {
      dictionary.shape.emplace();
      expect("(");
      list_until(")", [&] { dictionary.shape->push_back(length()); });
    } else {
      fail("'descr', 'fortran_order' or 'shape'");
    }
  }

  template <class Item>
  void list_until(std::string_view close, Item item) {
    while (!accept(close)) {
      item();
      if (!accept(",")) return expect(close);
    }
  }

  std::string_view quoted() {
    const char quote = accept("\"") ? '"' : '\'';
    if (quote == '\'') expect("'");
    const std::size_t end = rest_.find(quote);
    if (end == std::string_view::npos) fail("a closing quote");
    return std::exchange(rest_, rest_.substr(end + 1)).substr(0, end);
  }

  std::uint64_t length() {
    skip_spaces();
    std::uint64_t value = 0;
    const auto [end, error] = std::from_chars(rest_.data(), rest_.data() + rest_.size(), value);
    if (error != std::errc()) fail("the length of an axis");
    rest_.remove_prefix(static_cast<std::size_t>(end - rest_.data()));
    accept("L");  // Python 2 wrote long integers so.
    return value;
  }

  void skip_spaces() { rest_.remove_prefix(std::min(rest_.size(), rest_.find_first_not_of(" \t\r\n"))); }

  bool accept(std::string_view token) {
    skip_spaces();
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }

  void expect(std::string_view token) {
    if (!accept(token)) fail(token);
  }

  [[noreturn]] static void fail(std::string_view expected) {
    throw InputFault(fmt::format("the .npy header is malformed: expected {}", expected));
  }

  std::string_view rest_;
};

std::string read_text(InputStream& input) {
  std::array<char, kMagic.size() + 2> start{};
  read_header_bytes(input, start);
  if (std::string_view(start.data(), kMagic.size()) != kMagic) throw InputFault("this is not an .npy file");
  const unsigned version = static_cast<unsigned char>(start[kMagic.size()]);
  if (version < 1 || version > 3) {
    throw InputFault(fmt::format(".npy version {} cannot be read, only versions 1 to 3", version));
  }

  std::array<char, 4> length_bytes{};
  read_header_bytes(input, std::span(length_bytes).first(version == 1 ? 2 : 4));
  const auto length = std::bit_cast<std::uint32_t>(length_bytes);
  if (length > kMaxTextBytes) {
    throw InputFault(
        fmt::format("the header claims to be {} bytes long; the limit is {}", length, kMaxTextBytes));
  }
  std::string text(length, ' ');
  read_header_bytes(input, text);
  return text;
}

/// A row is flattened with its last axis running fastest, but Fortran order stores the first so.
std::vector<std::uint32_t> fortran_columns(std::span<const std::uint64_t> axes) {
  std::vector<std::uint32_t> columns{0};
  for (const std::uint64_t axis : axes) {
    if (axis == 1) continue;
    std::vector<std::uint32_t> longer;
    for (const std::uint32_t column : columns) {
      for (std::uint64_t i = 0; i < axis; ++i) {
        longer.push_back(static_cast<std::uint32_t>(column + i * columns.size()));
      }
    }
    columns = std::move(longer);
  }
  return columns;
}

Dictionary read_dictionary(InputStream& input) {
  Dictionary dictionary = DictionaryParser(read_text(input)).parse();
  if (!dictionary.type || !dictionary.fortran_order || !dictionary.shape) {
    throw InputFault("the .npy header is malformed: it lacks 'descr', 'fortran_order' or 'shape'");
  }
  return dictionary;
}

}  // namespace

bool has_npy_magic(InputStream& input) { return input.peek(kMagic.size()) == kMagic; }

FlatArray read_flat_npy_header(InputStream& input) {
  const Dictionary dictionary = read_dictionary(input);
  std::uint64_t values = 1;
  for (const std::uint64_t axis : *dictionary.shape) {
    if (__builtin_mul_overflow(values, axis, &values))
      throw InputFault("the .npy header claims an absurd size");
  }
  const std::string& type = *dictionary.type;
  const std::vector<std::uint64_t>& shape = *dictionary.shape;
  const auto is_long = [](std::uint64_t axis) { return axis != 1; };
  const auto first = std::ranges::find_if(shape, is_long);
  FlatArray array{.element = {},
                  .values = values,
                  .rows = first == shape.end() ? 1 : *first,
                  .is_boolean = type.ends_with("b1"),
                  .is_by_column = *dictionary.fortran_order && std::ranges::count_if(shape, is_long) > 1,
                  .axes = shape.size()};
  if (type.size() < 3 || (type[1] != 'U' && type[1] != 'S')) {
    array.element = parse_element(type);
    return array;
  }
  const auto length = parse_integer_id(type.substr(2));
  if (!length || *length < 1 || std::cmp_greater(*length, kMaxAttributeBytes / 4))
    throw InputFault(fmt::format("strings of type '{:.16}' cannot be read; they may have 1 to {} characters",
                                 type, kMaxAttributeBytes / 4));
  array.element = {NumberKind::unsigned_integer, type[1] == 'U' ? 4U : 1U, type[0] == '>'};
  array.text_bytes = static_cast<std::size_t>(*length) * array.element.bytes;
  return array;
}

ArrayLayout read_npy_header(InputStream& input, const InputOptions& options) {
  const Dictionary dictionary = read_dictionary(input);
  const auto shape = std::span(*dictionary.shape).subspan(needless_axes(*dictionary.shape, options));
  if (shape.empty()) throw InputFault("the file holds a single number, not an array");

  const bool is_column = shape.size() == 2 && shape[1] == 1 && shape[0] > 1 && shape[0] == options.dimensions;
  const bool one_row = shape.size() == 1 || is_column;
  const auto axes = shape.subspan(one_row ? 0 : 1);
  ArrayLayout layout = layout_of_shape(parse_element(*dictionary.type), one_row ? 1 : shape.front(), axes);
  const auto long_axes = std::count_if(shape.begin(), shape.end(), [](auto axis) { return axis > 1; });
  if (*dictionary.fortran_order && long_axes > 1) layout.column_of = fortran_columns(axes);
  return layout;
}

std::string make_npy_header(Element element, std::uint64_t rows, std::optional<std::size_t> columns) {
  const char kind = element.kind == NumberKind::floating         ? 'f'
                    : element.kind == NumberKind::signed_integer ? 'i'
                                                                 : 'u';
  std::vector<std::uint64_t> shape{rows};
  if (columns) shape.push_back(*columns);
  return make_npy_header(fmt::format("{}{}{}", element.big_endian ? '>' : '<', kind, element.bytes), shape);
}

std::string make_npy_header(std::string_view type, std::span<const std::uint64_t> shape) {
  std::string text = fmt::format("{{'descr': '{}', 'fortran_order': False, 'shape': ({}{}), }}", type,
                                 fmt::join(shape, ", "), shape.size() == 1 ? "," : "");
  text.resize(std::max(text.size(), kWrittenHeaderBytes - kMagic.size() - 5), ' ');
  text += '\n';
  const std::string version_and_length{1, 0, static_cast<char>(text.size()),
                                       static_cast<char>(text.size() >> 8)};
  return std::string(kMagic) + version_and_length + text;
}

}  // namespace nnmdb::formats
