#include "tools/formats/arrays/array_layout.h"

#include <fmt/format.h>

#include <algorithm>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// A petabyte: more than any real file, and far from overflow in offsets.
constexpr std::uint64_t kMaxFileBytes = std::uint64_t{1} << 50;

}  // namespace

ArrayLayout layout_of_shape(Element element, std::uint64_t rows, std::span<const std::uint64_t> axes) {
  constexpr std::uint64_t kTooMany = kMaxDimensions + 1;
  std::uint64_t dimensions = 1;
  for (const std::uint64_t axis : axes)
    dimensions = std::min(kTooMany, dimensions * std::min(kTooMany, axis));
  if (dimensions == 0 || dimensions == kTooMany) {
    throw InputFault(fmt::format("the header claims {} values in a row, but a row has 1 to {}",
                                 fmt::join(axes, " x "), kMaxDimensions));
  }
  ArrayLayout layout{.element = element, .dimensions = dimensions, .rows = rows};
  if (rows > kMaxFileBytes / layout.row_bytes()) {
    throw InputFault(fmt::format("the header claims {} rows of {}, which is more than a petabyte", rows,
                                 counted(dimensions, "value")));
  }
  return layout;
}

std::size_t needless_axes(std::span<const std::uint64_t> shape, const InputOptions& options) {
  if (shape.size() < 3) return 0;
  const std::size_t leading = shape.size() - 2;
  const std::uint64_t rows = shape[leading];
  const std::uint64_t width = shape.back();
  if (width < 2 || std::ranges::any_of(shape.first(leading), [](auto axis) { return axis != 1; })) return 0;
  if (options.dimensions != 0) return width == options.dimensions ? leading : 0;
  return options.expects_many_rows && (rows != width || rows > kMaxDimensions / width) ? leading : 0;
}

void read_header_bytes(InputStream& input, std::span<char> out) {
  if (input.read(out) < out.size()) throw InputFault("the file is truncated in its header");
}

}  // namespace nnmdb::formats
