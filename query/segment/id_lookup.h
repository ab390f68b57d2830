#pragma once

// What it takes to start anywhere in the order of a segment's ids, and to name a row without reading it.

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "query/metric/row_id.h"
#include "query/segment/details.h"
#include "storage/runtime/memory.h"

namespace nnmdb::query {

class Segment;

/// The offsets in kNameSection that cut it into *stretches* of whole names. A segment may lack it.
inline constexpr const char* kNameStartSection = "name_starts";
/// A stretch ends with the name that makes it this long.
inline constexpr std::size_t kNameStretchBytes = 1 * kKiB;

/// Tables that a segment makes when they are first needed. Thread-safe.
class IdLookup {
 public:
  explicit IdLookup(storage::Budget& budget) : budget_(budget) {}

  /// The key of each slot, for a caller that would otherwise read `rows`. Empty if that is cheaper so far, or
  /// the budget has no room to spare.
  [[nodiscard]] std::span<const Key> keys(const Segment& segment, std::size_t rows) const;

  /// For a segment without kNameStartSection. The first call reads all names.
  [[nodiscard]] std::span<const std::uint64_t> name_starts(const Segment& segment) const;

 private:
  storage::Budget& budget_;
  mutable std::mutex mutex_;
  // Guarded by mutex_. Once made, they stay as they are.
  mutable storage::Memory keys_;
  mutable std::size_t rows_read_ = 0;
  mutable std::vector<std::uint64_t> name_starts_;
};

/// Reads a segment's text ids a stretch at a time.
class NameStretches {
 public:
  explicit NameStretches(const Segment& segment);

  [[nodiscard]] std::size_t size() const { return stored_ ? stored_->size() : held_.size(); }
  /// The one that has the name, or would.
  std::size_t find(std::string_view name);

  /// Calls visit(name, slot) in ascending order. The names last until the next call.
  template <class Visit>
  void for_each(std::size_t stretch, const Visit& visit) {
    bytes_.copy({start(stretch), start(stretch + 1)}, text_);
    for (std::string_view rest = text_; !rest.empty();) {
      const NameHead head =
          rest.size() > sizeof(NameHead) ? load<NameHead>(text_bytes(rest).data()) : NameHead{};
      if (head.slot >= rows_ || head.size == 0 || head.size > rest.size() - sizeof head) refuse();
      visit(std::string_view(rest.data() + sizeof head, head.size), head.slot);
      rest.remove_prefix(sizeof head + head.size);
    }
  }

 private:
  std::size_t start(std::size_t stretch);
  [[noreturn]] void refuse() const;

  const storage::SegmentFile& file_;
  std::size_t rows_;
  storage::SectionCursor bytes_;
  std::optional<storage::SectionCursor> stored_;
  std::span<const std::uint64_t> held_;
  std::string text_;
};

}  // namespace nnmdb::query
