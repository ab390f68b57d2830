#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "query/snapshot/buffer.h"
#include "query/snapshot/live_segment.h"
#include "storage/catalog/manifest.h"

namespace nnmdb::query {

/// The database as of one commit. An id is live in at most one place.
struct Snapshot {
  IdKind ids;
  storage::Settings settings;
  storage::Manifest manifest;
  std::vector<LiveSegment> segments;
  Buffer buffer;

  [[nodiscard]] std::size_t live_rows() const;
  /// The part with this segment number, or null.
  [[nodiscard]] const LiveSegment* segment_numbered(std::uint64_t number) const;
  /// Throws ErrorKind::corrupt if a mapped segment has been cut short.
  void check_maps() const;
  /// Gives every segment its upper layers, and then maps those that the budget has room for.
  void prepare_for_search() const;
  /// Marks a live row dead, in a copy that a writer works on.
  void erase(Place place);
};

/// Finds and reads the rows of a snapshot, on one thread. It is quickest for keys in ascending order.
class RowFinder {
 public:
  explicit RowFinder(const Snapshot& snapshot) : snapshot_(snapshot), cursors_(snapshot.segments.size()) {}

  /// The live row.
  std::optional<Place> find(RowId id);
  /// Whether find() could succeed for an id with this key.
  bool may_have(Key key);

  Key key(Place place);
  // Each lasts until its next call.
  const std::byte* row(Place place);
  Details details(Place place);
  /// Makes details() quicker for rows that lie far apart. It ends the life of what that has returned.
  template <class Rows>
  void prefetch_details(const Rows& rows) {
    for (const auto stage : {DetailCursor::Stage::place, DetailCursor::Stage::bytes}) {
      for (const auto& row : rows) {
        if (row.place.part != Place::kBuffer) cursors(row.place.part).details.prefetch(row.place.slot, stage);
      }
    }
  }

  /// The id of the row at `place`, which has this key.
  Id id(Key key, Place place) { return snapshot_.ids == IdKind::text ? Id(details(place).name) : Id(key); }

 private:
  struct Cursors {
    explicit Cursors(const LiveSegment& part)
        : ids(*part.segment), records(part.segment->rows()), details(part) {}

    IdFinder ids;
    storage::SectionCursor records;
    LiveDetailCursor details;
  };

  Cursors& cursors(std::size_t part);

  const Snapshot& snapshot_;
  std::vector<std::unique_ptr<Cursors>> cursors_;
};

/// Fills `out` from a stored row and its details.
void read_row(const RowMetric& measure, const std::byte* row, const Details& details, Row& out);

}  // namespace nnmdb::query
