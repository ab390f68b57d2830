#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "engine/build/build_site.h"
#include "engine/build/renaming.h"
#include "engine/build/user_rows.h"
#include "engine/placement/build_input.h"
#include "query/snapshot/snapshot.h"
#include "storage/spill/sorter.h"
#include "storage/spill/text_sorter.h"

namespace nnmdb::engine {

/// Collects the input of a build: in memory while that is small beside the budget, and then on disk.
class StagedRows {
 public:
  explicit StagedRows(BuildSite& site);

  /// Adds a write that has passed its check. Its erasures override every put, so no other may follow them.
  void add(const Write& write);
  /// After the last add(): leaves out all but the last write of each id. Visits the ids by ascending key,
  /// saying whether there was a put of it.
  void settle_ids(const std::function<void(query::RowId, bool put)>& visit);

  /// Adds a stored row and its encoded details. No other live row has its id.
  void add_row(const std::byte* row, std::string_view details);
  void add_buffer(const query::Buffer& buffer, Renaming* renaming = nullptr);
  /// Unless they are renamed, its rows are read only when the build starts, and never if it is the base of a
  /// patch.
  void add_segment(const query::LiveSegment& part, Renaming* renaming = nullptr);

  /// The largest of the segments that have not been read, or null.
  [[nodiscard]] const query::LiveSegment* largest_unread() const;
  /// Takes that one out again.
  query::LiveSegment take_largest_unread();
  /// That one, if there are no other rows. Otherwise null.
  [[nodiscard]] const query::LiveSegment* only_unread() const {
    return rows_.size() == 0 && unread_.size() == 1 ? unread_.data() : nullptr;
  }
  /// All that have been added, read or not.
  [[nodiscard]] std::vector<const query::Segment*> segments() const;
  void read_segments();

  /// Of those that have been read, dead and replaced rows included.
  [[nodiscard]] std::size_t size() const { return rows_.size(); }
  [[nodiscard]] std::size_t live_rows() const;
  [[nodiscard]] std::size_t detail_bytes() const;
  [[nodiscard]] bool empty() const { return live_rows() == 0; }

  /// Frees the rows' memory for the build, by moving them to disk.
  void spill();
  [[nodiscard]] BuildInput finish();

 private:
  void read_segment(const query::LiveSegment& part, Renaming* renaming);
  std::byte* append(std::size_t rows = 1);
  void add_id(query::RowId id, InputRow row);
  void rename(Renaming& renaming, std::size_t index, std::byte* row, const query::Details& details);

  BuildSite& site_;
  storage::SpillArrayBuilder rows_;
  storage::LogWriter details_;
  storage::SlotSet left_out_;
  std::vector<BuildInput::Graph> graphs_;
  std::vector<query::LiveSegment> unread_;
  // The user's ids, in one of these. An erasure has kNoSlot.
  std::optional<storage::Sorter<query::IdEntry>> numbers_;
  std::optional<storage::TextSorter> names_;  // Each after its key.
  std::string scratch_;
};

}  // namespace nnmdb::engine
