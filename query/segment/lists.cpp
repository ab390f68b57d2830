#include "query/segment/lists.h"

#include <algorithm>
#include <cstring>

#include "nnmdb/types.h"

namespace nnmdb::query {

void ListFormat::encode(std::span<const ListEntry> list, std::byte* item) const {
  for (std::size_t rank = 0; rank < length_; ++rank)
    store(item + rank * sizeof(ListEntry), rank < list.size() ? list[rank] : ListEntry{kNoSlot, 0});
}

void ListFormat::decode(const std::byte* item, ListEntry* list) const { std::memcpy(list, item, bytes()); }

StoredLists::StoredLists(const storage::SegmentFile& file, std::size_t rows)
    : file_(file),
      section_(file.section(ListFormat::kSection)),
      format_(section_.item_bytes / sizeof(ListEntry)) {
  if (section_.items != rows || section_.item_bytes != format_.bytes() || format_.length() > kMaxGraphK)
    storage::throw_damaged(file.name(), "its k-NN lists do not fit its rows");
}

std::span<const ListEntry> StoredLists::decode(const std::byte* item, std::vector<ListEntry>& scratch) const {
  scratch.resize(format_.length());
  format_.decode(item, scratch.data());
  const auto unused = [](const ListEntry& entry) { return entry.slot == kNoSlot; };
  const auto end = std::find_if(scratch.begin(), scratch.end(),
                                [&](const ListEntry& entry) { return entry.slot >= section_.items; });
  if (!std::all_of(end, scratch.end(), unused))
    storage::throw_damaged(file_.name(), "a k-NN list has a gap, or a row that the segment does not have");
  return {scratch.begin(), end};
}

}  // namespace nnmdb::query
