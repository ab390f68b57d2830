#include "tools/formats/arrays/idx.h"

#include <array>

#include "tools/formats/streams/input_fault.h"

namespace nnmdb::formats {
namespace {

using Word = std::array<char, 4>;

std::optional<Element> element_of_magic(std::span<const char> magic) {
  if (magic.size() < sizeof(Word) || magic[0] != 0 || magic[1] != 0 || magic[3] == 0) return std::nullopt;
  switch (magic[2]) {
    case 0x08:
      return Element{NumberKind::unsigned_integer, 1, true};
    case 0x09:
      return Element{NumberKind::signed_integer, 1, true};
    case 0x0b:
      return Element{NumberKind::signed_integer, 2, true};
    case 0x0c:
      return Element{NumberKind::signed_integer, 4, true};
    case 0x0d:
      return Element{NumberKind::floating, 4, true};
    case 0x0e:
      return Element{NumberKind::floating, 8, true};
    default:
      return std::nullopt;
  }
}

}  // namespace

bool has_idx_magic(InputStream& input) { return element_of_magic(input.peek(sizeof(Word))).has_value(); }

ArrayLayout read_idx_header(InputStream& input) {
  Word word{};
  read_header_bytes(input, word);
  const std::optional<Element> element = element_of_magic(word);
  if (!element) throw InputFault("this is not an IDX file");

  std::vector<std::uint64_t> shape(static_cast<unsigned char>(word[3]));
  for (std::uint64_t& axis : shape) {
    read_header_bytes(input, word);
    axis = __builtin_bswap32(std::bit_cast<std::uint32_t>(word));
  }
  return layout_of_shape(*element, shape.front(), std::span(shape).subspan(1));
}

}  // namespace nnmdb::formats
