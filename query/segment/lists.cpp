#include "query/segment/lists.h"

#include <algorithm>
#include <cstring>

#include "nnmdb/types.h"

namespace nnmdb::query {

namespace {

const storage::Section& section_of_lists(const storage::SegmentFile& file) {
  const storage::Section* packed = file.find_section(ListFormat::kPackedSection, 0);
  return packed != nullptr ? *packed : file.section(ListFormat::kSection);
}

ListFormat format_of_lists(const storage::Section& section, std::size_t rows) {
  const bool packed = section.name == ListFormat::kPackedSection;
  const std::size_t entry_bits =
      8 * sizeof(float) + (packed ? PackedSlots::bits_for(rows) : 8 * sizeof(Slot));
  return {8 * section.item_bytes / entry_bits, rows, packed};
}

}  // namespace

void ListFormat::encode(std::span<const ListEntry> list, std::byte* item) const {
  const auto entry = [&](std::size_t rank) {
    return rank < list.size() ? list[rank] : ListEntry{kNoSlot, 0};
  };
  if (!packed_) {
    for (std::size_t rank = 0; rank < length_; ++rank) store(item + rank * sizeof(ListEntry), entry(rank));
    return;
  }
  slots_.pack([&](std::size_t rank) { return entry(rank).slot; }, item);
  for (std::size_t rank = 0; rank < length_; ++rank)
    store(item + slots_.bytes() + rank * sizeof(float), entry(rank).score);
}

// Even the shortest item has 8 bytes to read, with the checksum that follows its chunk.
void ListFormat::decode(const std::byte* item, ListEntry* list) const {
  if (!packed_) {
    std::memcpy(list, item, bytes());
    return;
  }
  for (std::size_t rank = 0; rank < length_; ++rank) {
    const Slot slot = slots_.at(item, rank);
    list[rank] = {slot == slots_.none() ? kNoSlot : slot,
                  load<float>(item + slots_.bytes() + rank * sizeof(float))};
  }
}

StoredLists::StoredLists(const storage::SegmentFile& file, std::size_t rows)
    : file_(file), section_(section_of_lists(file)), format_(format_of_lists(section_, rows)) {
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
