#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "query/measure.h"
#include "query/segment.h"
#include "storage/catalog.h"
#include "storage/memory.h"
#include "storage/slot_set.h"

namespace nnmdb::query {

/// The rows that are not in a segment yet, in the order they were put. A copy shares them: rows are only
/// ever added at the end, beyond what older copies see.
class Buffer {
 public:
  /// The most rows that a buffer holds. Every search compares with all of them.
  static std::size_t capacity(const Measure& measure);

  Buffer(const Measure& measure, storage::Budget& budget)
      : measure_(measure), budget_(&budget), dead_(budget) {}

  /// Adds whole rows, and marks earlier ones of the same id dead. Only the newest copy may call this.
  void append(Bytes rows);

  /// Marks the row of that id dead, if there is one.
  void erase(Id id);

  /// Dead rows included.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t live_rows() const { return size_ - dead_.size(); }
  [[nodiscard]] const std::byte* row(Slot slot) const { return rows_->data() + slot * measure_.row_bytes(); }

  template <class Visit>
  void for_each_live(const Visit& visit) const {
    for (Slot slot = 0; slot < size_; ++slot) {
      if (!dead_.contains(slot)) visit(slot);
    }
  }

  /// The live rows, by ascending id.
  [[nodiscard]] const std::vector<IdEntry>& index() const { return index_; }
  /// The slot of the live row, or kNoSlot.
  [[nodiscard]] Slot find(Id id) const;

 private:
  Measure measure_;
  storage::Budget* budget_;
  std::shared_ptr<storage::Memory> rows_;
  std::size_t size_ = 0;
  storage::SlotSet dead_;
  std::vector<IdEntry> index_;
};

/// A segment as one snapshot sees it.
struct Part {
  storage::SegmentEntry entry;
  std::shared_ptr<const Segment> segment;
  storage::SlotSet dead;

  [[nodiscard]] std::size_t live_rows() const { return segment->size() - dead.size(); }
};

/// Where a live row is.
struct Place {
  static constexpr std::size_t kBuffer = ~std::size_t{0};

  std::size_t part;  ///< An index into Snapshot::parts, or kBuffer.
  Slot slot;
};

/// The database as of one commit. An id is live in at most one place.
struct Snapshot {
  std::uint64_t version = 0;
  storage::Manifest manifest;
  std::vector<Part> parts;
  Buffer buffer;

  [[nodiscard]] std::size_t live_rows() const;
  /// Gives every segment its upper layers, and then maps those that the budget has room for.
  void prepare_for_search() const;
  /// Marks a live row dead, in a copy that a writer works on.
  void erase(Id id, Place place);
};

/// Finds the rows of a snapshot. It is quickest for ids in ascending order.
class RowFinder {
 public:
  explicit RowFinder(const Snapshot& snapshot);

  std::optional<Place> find(Id id);
  /// Valid until the next call.
  const std::byte* row(Place place);

 private:
  const Snapshot& snapshot_;
  std::vector<IdFinder> ids_;
  std::vector<storage::SectionCursor> records_;
};

}  // namespace nnmdb::query
