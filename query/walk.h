#pragma once

#include <cstddef>
#include <vector>

#include "query/beam.h"
#include "query/edge_codes.h"
#include "query/layers.h"
#include "query/nearest.h"
#include "query/segment.h"
#include "storage/slot_set.h"

namespace nnmdb::query {

/// One query's best-first search of one segment. The walk says which records it wants and is handed them,
/// in any order, so its caller decides where they come from and how many are on their way.
class Walk {
 public:
  /// Descends the upper layers, and returns the distances that took. Rows in `dead` are walked through but
  /// not found. The row at `absent`, if any, is treated as if the segment did not have it.
  std::size_t start(const Segment& segment, const storage::SlotSet& dead, Search& search, std::size_t ef,
                    Slot absent, Layers::Scratch& scratch);

  /// The next record to fetch. kNoSlot ends the walk once every record asked for has been visited.
  Slot next();
  /// What next() is likely to return after that, or kNoSlot.
  [[nodiscard]] Slot runner_up() const {
    if (next_entry_ < entries_.size()) return entries_[next_entry_];
    return beam_.empty() ? kNoSlot : beam_.best().slot;
  }

  void visit(Slot slot, const std::byte* record);

  /// Adds the rows found to the search. False, adding nothing, if they are fewer than it could have had.
  bool finish();

 private:
  const Segment* segment_ = nullptr;
  const storage::SlotSet* dead_ = nullptr;
  Search* search_ = nullptr;
  std::size_t live_rows_ = 0;
  EdgeEstimator estimator_;
  std::vector<Slot> entries_;
  std::size_t next_entry_ = 0;
  Beam beam_;
  Horizon horizon_;  // Over the exact scores of the ef best live rows.
  float last_score_ = 0;
  VisitedSet visited_;
  Nearest found_;
};

}  // namespace nnmdb::query
