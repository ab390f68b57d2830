#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <type_traits>

#include "storage/runtime/task.h"

namespace nnmdb {

/// A row's place in a segment or a graph. The other ways to count rows are enumerations, which do not mix
/// with it or with each other: InputRow, WindowPlace and LeaderNumber.
using Slot = std::uint32_t;

inline constexpr Slot kNoSlot = std::numeric_limits<Slot>::max();

/// One of those as an index into an array.
template <class Count>
requires std::is_enum_v<Count>
constexpr std::uint32_t index_of(Count count) { return static_cast<std::uint32_t>(count); }

/// Consecutive slots, or other indices.
struct Range {
  std::size_t first = 0;
  std::size_t last = 0;  ///< One past the end.

  [[nodiscard]] std::size_t size() const { return last - first; }
};

/// Cuts `whole` into ranges of at most `step` slots and visits them in order, each after a checkpoint().
template <class Visit>
void for_each_range(Range whole, std::size_t step, const Visit& visit) {
  for (std::size_t first = whole.first; first < whole.last; first += step) {
    checkpoint();
    visit(Range{first, first + std::min(step, whole.last - first)});
  }
}

/// The first place that has `reached` something, as all later ones have too. Or places.last.
template <class Reached>
std::size_t first_where(Range places, const Reached& reached) {
  while (places.first < places.last) {
    const std::size_t middle = places.first + places.size() / 2;
    if (reached(middle)) {
      places.last = middle;
    } else {
      places.first = middle + 1;
    }
  }
  return places.first;
}

}  // namespace nnmdb
