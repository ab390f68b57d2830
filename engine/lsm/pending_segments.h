#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "engine/build/staged_rows.h"
#include "engine/lsm/claims.h"
#include "engine/lsm/write_transaction.h"
#include "storage/io/held_file.h"

namespace nnmdb::engine {

/// The latest commit, for a build to start from. It takes the turn for a moment, so that a database which
/// cannot be written is refused before the work.
query::Snapshot start_of_build(Ledger& ledger);

/// Segments that are built while others write, and need the turn only to be published. Their rows come from
/// *inputs*, which they replace, and from outside. A row of an input that dies meanwhile is dead here too,
/// and one that is updated is updated here too.
/// A row that is stored meanwhile with an id from outside is a *rival*.
class PendingSegments {
 public:
  /// Whether the row from outside replaces its rival. It may throw.
  using Judge = std::function<bool(query::RowId)>;

  /// It ends on the thread that made it.
  PendingSegments(Ledger& ledger, BuildSite& site);
  PendingSegments(const PendingSegments&) = delete;
  PendingSegments& operator=(const PendingSegments&) = delete;
  ~PendingSegments();

  /// Throws in a callback of one of the ledger's builds, whose claims the caller would wait for in vain.
  static void check_not_building(const Ledger& ledger);

  /// Before staging, and without the turn: waits while the handle's other builds leave too little memory.
  void wait_for_memory();

  // These stage inputs from a snapshot, in which the caller has erased the rows that those from outside
  // replace.

  /// The caller keeps its claim on the part until the end.
  void take_segment(const query::LiveSegment& part, StagedRows& staged);
  /// Takes the part if it can be claimed and is not damaged, and says whether it did.
  bool try_take_segment(const query::LiveSegment& part, StagedRows& staged);
  /// Tries the small parts that are not much larger than the staged rows, up to `most` rows in all.
  void take_similar_segments(const query::Snapshot& snapshot, StagedRows& staged, std::size_t most);
  /// Needs no claim: if another has flushed these rows first, they are dead here.
  void take_buffer(const query::Snapshot& snapshot, StagedRows& staged);
  /// There are rows from outside, with integer ids up to `highest`.
  void take_new_rows(std::optional<query::Key> highest);

  /// For the staged rows, in a database that also has the snapshot's segments but for the inputs.
  [[nodiscard]] Layout layout(const query::Snapshot& snapshot, const StagedRows& staged) const;

  /// Builds the staged rows, if any, into one more segment.
  void build(StagedRows& staged, Layout layout, bool beside_writes);
  /// The same, into a file that the caller holds.
  void build_into(const std::filesystem::path& path, StagedRows& staged, Layout layout, bool beside_writes);

  /// Folds the updates of a part, which the caller has claimed, into a copy of it in a file that the caller
  /// holds.
  void fold_into(const std::filesystem::path& path, const query::LiveSegment& part);
  /// The same into a file of its own, which gets this text index.
  void fold(const query::LiveSegment& part, const storage::TextSettings& text);

  /// Does most of publish()'s work, before writers have to wait for it.
  void catch_up();
  /// Puts the segments in place of their inputs. Without a judge, a rival is the earlier write and is erased.
  void publish(WriteTransaction& transaction, const Judge& judge = nullptr);
  /// Catches up, takes the turn, publishes and commits.
  void commit();

  [[nodiscard]] std::size_t live_rows() const;

 private:
  struct Output {
    std::filesystem::path path;
    storage::SegmentEntry entry;
    std::shared_ptr<query::Segment> segment;
    storage::SlotSet dead;
    std::optional<storage::HeldFile> file = std::nullopt;
    bool is_fold = false;
  };
  class OutputIds;

  static bool is_for(const Ledger& ledger, const PendingSegments* innermost);
  void stop_staging();
  void add_output(const std::filesystem::path& path, storage::SegmentEntry entry);
  void add_fold(const std::filesystem::path& path, const query::LiveSegment& part,
                const storage::TextSettings& text);
  /// Indexes the outputs again if their text fields have changed since they were built.
  void follow_text_settings();
  [[nodiscard]] bool is_input(const query::LiveSegment& part) const;
  /// Marks the rows that have died in the inputs, and brings those up to `now`.
  void carry_over(const query::Snapshot& now);
  void carry_over_buffer(const query::Snapshot& now, OutputIds& own);
  /// Looks through the segments that are new since the last call.
  void find_rivals(const query::Snapshot& now);
  [[nodiscard]] storage::SlotSet rivals_in(const query::Snapshot& now, std::size_t part);
  void settle_rivals(WriteTransaction& transaction, const Judge& judge);

  Ledger& ledger_;
  BuildSite& site_;
  const PendingSegments* outer_;  // On this thread.
  bool staging_ = false;
  Claims claims_;
  /// The dead rows of each are those that are not live here. Its entry counts those of the last commit seen.
  std::vector<query::LiveSegment> inputs_;
  std::optional<query::Buffer> frozen_;  // Its dead rows are as those of inputs_.
  std::uint64_t first_batch_ = 0;        // Of frozen_.
  std::uint64_t next_batch_ = 0;
  bool has_new_rows_ = false;
  std::optional<query::Key> highest_;
  std::vector<Output> outputs_;
  std::map<std::uint64_t, storage::SlotSet> rivals_;  // By the segment's number. Some may have died since.
};

}  // namespace nnmdb::engine
