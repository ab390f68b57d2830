#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "engine/lsm/ledger.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// One write to a database. It has the turn to write for as long as it lives, and takes effect at commit()
/// or not at all.
class WriteTransaction {
 public:
  explicit WriteTransaction(Ledger& ledger);
  WriteTransaction(const WriteTransaction&) = delete;
  WriteTransaction& operator=(const WriteTransaction&) = delete;
  /// Removes the segment files that the catalog does not list: new ones, or the ones they replaced.
  ~WriteTransaction();

  /// For a transaction that has moved to the calling thread.
  void adopt() { turn_->adopt(); }

  [[nodiscard]] const std::filesystem::path& directory() const { return ledger_.directory; }

  /// Of new segments. It may be automatic.
  [[nodiscard]] Layout layout() const { return ledger_.layout(*base_); }

  /// The latest commit.
  [[nodiscard]] const query::Snapshot& base() const { return *base_; }
  /// The database as it will be, but for new rows. Erase rows here; a part without live rows is dropped.
  query::Snapshot& draft() { return draft_; }

  /// The number for a new segment's file.
  std::uint64_t next_segment();
  void add_segment(storage::SegmentEntry entry, storage::SlotSet dead);
  /// Its live rows have gone into a new segment.
  void remove_segment(const query::LiveSegment& part);
  /// The buffer's live rows have gone into a new segment.
  void empty_buffer() { draft_.manifest.first_batch = draft_.manifest.next_batch; }
  /// A row with this id is being stored.
  void note_id(query::RowId id);

  /// Commits, adding `batch`, a BufferBatch or empty, to the buffer.
  void commit(Bytes batch = {});

  /// Removes what interrupted writers have left.
  void remove_leftovers() const;

 private:
  Ledger& ledger_;
  std::optional<WriteTurn> turn_;
  std::shared_ptr<const query::Snapshot> base_;
  query::Snapshot draft_;
  std::vector<query::LiveSegment> added_;
  bool files_change_ = false;
};

}  // namespace nnmdb::engine
