#include "tools/formats/arrays/bin.h"

#include <array>

namespace nnmdb::formats {
namespace {

struct BinHeader {
  std::uint32_t rows;
  std::uint32_t dimensions;
};
using BinHeaderBytes = std::array<char, sizeof(BinHeader)>;

}  // namespace

bool has_size_of_bin(InputStream& input, Element element) {
  BinHeaderBytes bytes{};
  input.peek(bytes.size()).copy(bytes.data(), bytes.size());
  const auto [rows, dimensions] = std::bit_cast<BinHeader>(bytes);
  return dimensions > 0 && dimensions <= kMaxDimensions &&
         input.size() == bytes.size() + std::uint64_t{rows} * dimensions * element.bytes;
}

ArrayLayout read_bin_header(InputStream& input, Element element) {
  BinHeaderBytes bytes{};
  read_header_bytes(input, bytes);
  const auto [rows, dimensions] = std::bit_cast<BinHeader>(bytes);
  return layout_of_shape(element, rows, std::array<std::uint64_t, 1>{dimensions});
}

}  // namespace nnmdb::formats
