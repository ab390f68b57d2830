#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "engine/lsm/ledger.h"
#include "engine/revision/revision_writer.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// One write to a database. It has the turn to write for as long as it lives, and takes effect at commit()
/// or not at all.
class WriteTransaction {
 public:
  /// The state of a transaction that adds no segment.
  struct Savepoint {
    query::Snapshot draft;
    std::size_t batches;
    query::BufferBatch erasures;
  };

  explicit WriteTransaction(Ledger& ledger);
  WriteTransaction(const WriteTransaction&) = delete;
  WriteTransaction& operator=(const WriteTransaction&) = delete;
  /// Removes the segment files that the catalog does not list: new ones, or the ones they replaced.
  ~WriteTransaction();

  /// For a transaction that has moved to the calling thread.
  void adopt() { turn_->adopt(); }

  [[nodiscard]] const std::filesystem::path& directory() const { return ledger_.directory; }

  /// The latest commit.
  [[nodiscard]] const query::Snapshot& base() const { return *base_; }
  /// The database as it will be, but for new segments. A part without live rows is dropped. Its buffer
  /// changes only through the calls below.
  query::Snapshot& draft() { return draft_; }

  /// Erases a live row of the draft.
  void erase(query::Place place);
  /// Adds rows to the buffer, which has room for them. They replace the buffer's own rows with their ids, and
  /// the caller erases those of segments.
  void put(query::BufferBatch batch);
  /// A row with this id is being stored.
  void note_id(query::RowId id);
  /// The highest integer id that is stored, or has been, or that an import or a merge has reserved.
  [[nodiscard]] std::optional<query::Key> highest_taken_id() const;

  /// For the draft's segments, and for those that are about to be added.
  [[nodiscard]] RevisionSite revision_site(BuildSite& site);

  /// Numbers a synced segment, and renames its file. Nobody else has the segment yet.
  void add_segment(const std::filesystem::path& file, storage::SegmentEntry entry,
                   std::shared_ptr<query::Segment> segment, storage::SlotSet dead,
                   std::shared_ptr<const query::Revisions> revisions);
  /// Its live rows have gone into a new segment.
  void remove_segment(const query::LiveSegment& part);
  /// The live rows of the buffer's earlier batches have gone into a segment. The others get new slots.
  void drop_batches_before(std::uint64_t batch);

  [[nodiscard]] Savepoint savepoint() const { return {draft_, batches_.size(), erasures_}; }
  void go_back_to(Savepoint savepoint);

  void commit();

  /// Removes what interrupted writers have left.
  void remove_leftovers() const;

 private:
  std::uint64_t number_new_file();
  /// Numbers the erasures so far.
  void end_erasures();
  void write_catalog();

  Ledger& ledger_;
  std::optional<WriteTurn> turn_;
  std::shared_ptr<const query::Snapshot> base_;
  query::Snapshot draft_;
  std::vector<query::LiveSegment> added_;
  std::vector<query::BufferBatch> batches_;  // The draft has these.
  query::BufferBatch erasures_;              // From the buffer, since the last of batches_.
  bool files_change_ = false;
  bool has_new_files_ = false;
};

}  // namespace nnmdb::engine
