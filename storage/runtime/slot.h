#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>

#include "storage/runtime/task.h"

namespace nnmdb {

/// A row's place in a segment, a table or a graph.
using Slot = std::uint32_t;

inline constexpr Slot kNoSlot = std::numeric_limits<Slot>::max();

/// Consecutive slots.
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

}  // namespace nnmdb
