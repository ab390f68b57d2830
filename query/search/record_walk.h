#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

#include "query/frontier/beam.h"
#include "query/frontier/pool.h"
#include "query/search/lookahead.h"
#include "query/search/nearest.h"
#include "query/search/walk_job.h"
#include "query/search/walked_groups.h"
#include "query/segment/edge_codes.h"
#include "query/segment/layers.h"
#include "query/segment/segment.h"
#include "query/snapshot/eligible.h"

namespace nnmdb::query {

/// One query's best-first search of a segment that has search records. The walk says which records it wants
/// and is handed them, in any order, so its caller decides where they come from and how many are on their
/// way.
///
/// Under a coded metric, a record gives estimates of its edges' scores, and only the promising edges are
/// followed. Otherwise a promising row is asked for a second time, to be *expanded*: all of its edges are
/// followed.
///
/// In a search for groups, the effort counts groups, and a row of a small group is visited
/// only if it may be its group's best. So documents of several near rows take little longer than single rows
/// do.
class RecordWalk {
 public:
  /// About what a walk of this effort takes, without the query's tables.
  static std::size_t memory(const RowMetric& measure, std::size_t ef);

  /// Descends the upper layers, and returns the distances that took. Rows that are not eligible are walked
  /// through but not found. The row at `absent`, if any, is treated as if the segment did not have it.
  std::size_t start(const WalkJob& job, Search& search, Slot absent, Layers::Scratch& scratch);

  /// The next record to fetch. kNoSlot ends the walk once every record asked for has been visited.
  Slot next();
  /// What next() is likely to return after that, or kNoSlot.
  [[nodiscard]] Slot runner_up();

  /// `details` is the segment's, if its rows are sets. Returns whether it computed a distance.
  bool visit(Slot slot, const std::byte* record, DetailCursor* details, Lookahead& ahead);

  /// If the walk has succeeded, adds the rows found to the search and closes it.
  void finish();

 private:
  [[nodiscard]] float horizon() const { return std::max(horizon_.bound(), least_horizon_); }
  void expand(const std::byte* record);
  [[nodiscard]] bool repeats_last(float score, const std::byte* record);
  [[nodiscard]] Beam::Candidate best();
  [[nodiscard]] Beam::Candidate best_for_groups();
  void meet_group(const Nearest::Entry& row);
  void add_edges(const std::byte* record, float score, Lookahead& ahead);

  const Segment* segment_ = nullptr;
  const Eligible* rows_ = nullptr;
  const Effort* effort_ = nullptr;
  bool selective_ = false;
  bool coded_ = true;
  Search* search_ = nullptr;

  EdgeEstimator estimator_;

  std::vector<Slot> entries_;  // Rows to visit whatever their scores.
  std::vector<Slot> expanding_;
  std::size_t next_entry_ = 0;
  std::size_t hops_left_ = 0;
  Pool pool_;
  Beam beam_;         // In its place, if the metric is not coded.
  Horizon horizon_;   // Over exact scores.
  Horizon eligible_;  // Likewise, of the rows that are needed.
  float last_score_ = 0;
  std::uint64_t last_checksum_ = 0;
  VisitedSet visited_;
  Nearest found_;
  WalkedGroups groups_;
  Horizon distinct_;  // Over the first score of each group.
  float least_horizon_ = 0;
  std::size_t rows_of_large_groups_ = 0;
};

}  // namespace nnmdb::query
