#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "engine/store.h"
#include "query/snapshot.h"
#include "storage/file.h"

namespace nnmdb::engine {

/// One write to a database. It has the turn to write for as long as it lives, and takes effect at commit()
/// or not at all.
class Change {
 public:
  explicit Change(Store& store);
  Change(const Change&) = delete;
  Change& operator=(const Change&) = delete;
  /// Removes the segment files that the catalog does not list: new ones, or the ones they replaced.
  ~Change();

  /// The database as it will be. Erase rows and remove parts here; a part without live rows is dropped.
  query::Snapshot& draft() { return draft_; }

  /// The number for a new segment's file.
  std::uint64_t next_segment() { return draft_.manifest.next_segment++; }
  void add_segment(storage::SegmentEntry entry) { added_.push_back(std::move(entry)); }
  /// The buffer's live rows have gone into a segment.
  void empty_buffer() { draft_.manifest.first_batch = draft_.manifest.next_batch; }
  void note_id(Id id);
  /// A new row has this id, so erases the old one, if any. `finder` is on the draft.
  void supersede(Id id, query::RowFinder& finder);

  /// Commits durably, adding `buffered_rows`, which may be empty, to the buffer.
  void commit(Bytes buffered_rows = {});

 private:
  void remove_leftovers() const;

  Store& store_;
  storage::File turn_;
  std::shared_ptr<const query::Snapshot> base_;
  query::Snapshot draft_;
  std::vector<storage::SegmentEntry> added_;
};

}  // namespace nnmdb::engine
