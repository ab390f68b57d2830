#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "query/metric/row_id.h"
#include "query/segment/term_index.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::query {

/// The rows of one part, or of the buffer, that a search may return.
struct Eligible {
  /// Leaves `accept` aside.
  [[nodiscard]] bool contains(Slot slot) const {
    return (matches == nullptr || matches->rows.contains(slot)) && !dead.contains(slot);
  }

  /// The first one from `slot` on, or `size`. Leaves `accept` aside.
  [[nodiscard]] std::size_t next(std::size_t slot) const {
    for (;; ++slot) {
      if (matches != nullptr) slot = matches->rows.next(slot);
      if (slot >= size || !dead.contains(static_cast<Slot>(slot))) return slot;
    }
  }

  /// By ascending slot. Leaves `accept` aside.
  template <class Visit>
  void for_each(const Visit& visit) const {
    for (std::size_t slot = next(0); slot < size; slot = next(slot + 1)) visit(static_cast<Slot>(slot));
  }

  /// Leaves `accept` aside.
  [[nodiscard]] std::size_t count() const {
    if (matches == nullptr || dead.size() == 0)
      return matches == nullptr ? size - dead.size() : matches->count;
    std::size_t found = 0;
    for_each([&](Slot /*slot*/) { ++found; });
    return found;
  }

  /// How many there are if dead rows match as often as others do. Leaves `accept` aside.
  [[nodiscard]] std::size_t expected() const {
    return matches == nullptr ? size - dead.size() : divide_up(matches->count * (size - dead.size()), size);
  }

  [[nodiscard]] bool everything() const {
    return matches == nullptr && dead.size() == 0 && accept == nullptr;
  }

  std::uint32_t part;
  std::size_t size;  ///< Of all its rows.
  const storage::SlotSet& dead;
  const Matches* matches = nullptr;
  /// A further test, which only walks apply.
  const std::function<bool(Key, Place)>* accept = nullptr;
};

}  // namespace nnmdb::query
