#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include <vector>

#include "nnmdb/id.h"
#include "storage/runtime/checksum.h"
#include "storage/runtime/slot.h"

namespace nnmdb::query {

/// What a row holds of its id: an integer id itself, or a hash of a text id. Two texts may share a key.
using Key = std::int64_t;

/// A borrowed id. Integer ids have no name.
struct RowId {
  /// 48 bits are enough to make sharing rare, and few enough that tests can bring it about.
  static RowId of_text(std::string_view name) {
    return {static_cast<Key>(storage::checksum(text_bytes(name)) >> 16), name};
  }
  static RowId of(const Id& id) { return id.is_text() ? of_text(id.text()) : RowId{id.number(), {}}; }
  static RowId of(const Ids& ids, std::size_t index) {
    const std::string* text = ids.text(index);
    return text != nullptr ? of_text(*text) : RowId{ids[index].number(), {}};
  }

  [[nodiscard]] Id owned() const { return name.empty() ? Id(key) : Id(name); }

  /// By key, in which lookups are quickest.
  friend auto operator<=>(const RowId&, const RowId&) = default;

  Key key = 0;
  std::string_view name;
};

/// Calls visit(id, index) for each id. They come in stretches of ascending keys.
template <class Visit>
void for_each_by_key(const Ids& ids, const Visit& visit) {
  constexpr std::size_t kStretch = 16384;
  std::vector<std::pair<RowId, std::size_t>> sorted;
  for_each_range({0, ids.size()}, kStretch, [&](Range some) {
    sorted.clear();
    for (std::size_t index = some.first; index < some.last; ++index)
      sorted.emplace_back(RowId::of(ids, index), index);
    std::sort(sorted.begin(), sorted.end());
    for (const auto& [id, index] : sorted) visit(id, index);
  });
}

/// Where a row is in a snapshot.
struct Place {
  static constexpr std::uint32_t kBuffer = ~std::uint32_t{0};

  std::uint32_t part;  ///< An index into Snapshot::segments, or kBuffer.
  Slot slot;
};

}  // namespace nnmdb::query
