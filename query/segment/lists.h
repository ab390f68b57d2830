#pragma once

#include <span>
#include <vector>

#include "query/segment/packed_slots.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

/// A list is sorted by score. A build in memory orders ties by key.
struct ListEntry {
  Slot slot;
  float score;
};

/// How a segment stores a k-NN list of `length` entries, of which unused ones have kNoSlot: as ListEntry, or
/// *packed*, as PackedSlots and then the scores.
class ListFormat {
 public:
  static constexpr const char* kSection = "lists";
  static constexpr const char* kPackedSection = "packed_lists";

  ListFormat(std::size_t length, std::size_t rows, bool packed)
      : length_(length), packed_(packed), slots_(rows, length) {}

  [[nodiscard]] bool packed() const { return packed_; }
  [[nodiscard]] const char* section() const { return packed_ ? kPackedSection : kSection; }
  [[nodiscard]] std::size_t length() const { return length_; }
  [[nodiscard]] std::size_t bytes() const {
    return packed_ ? slots_.bytes() + length_ * sizeof(float) : length_ * sizeof(ListEntry);
  }

  void encode(std::span<const ListEntry> list, std::byte* item) const;
  /// Gives all length() entries.
  void decode(const std::byte* item, ListEntry* list) const;

 private:
  std::size_t length_;
  bool packed_;
  PackedSlots slots_;
};

/// A segment's k-NN lists. Thread-safe.
class StoredLists {
 public:
  /// Throws ErrorKind::corrupt unless there is one for each row.
  StoredLists(const storage::SegmentFile& file, std::size_t rows);

  [[nodiscard]] const storage::SegmentFile& file() const { return file_; }
  [[nodiscard]] const storage::Section& section() const { return section_; }
  [[nodiscard]] const ListFormat& format() const { return format_; }

  /// The used entries of an item of the section. They lie in `scratch`, and their slots are checked.
  std::span<const ListEntry> decode(const std::byte* item, std::vector<ListEntry>& scratch) const;

 private:
  const storage::SegmentFile& file_;
  const storage::Section& section_;
  ListFormat format_;
};

/// Reads lists on one thread.
class ListCursor {
 public:
  explicit ListCursor(const StoredLists& lists, std::size_t readahead = 0)
      : lists_(lists), items_(lists.file(), lists.section(), readahead) {}

  /// Lasts until the next call.
  std::span<const ListEntry> at(Slot slot) { return lists_.decode(items_.at(slot), scratch_); }

 private:
  const StoredLists& lists_;
  storage::SectionCursor items_;
  std::vector<ListEntry> scratch_;
};

}  // namespace nnmdb::query
