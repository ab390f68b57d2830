#pragma once

#include <optional>
#include <vector>

#include "engine/join/nearest_scan.h"
#include "engine/placement/spaces.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::engine {

/// A sampled row, and the other rows that are nearest to it in the build's working space. They are several
/// times as many as its recall is measured on, so that rounding in that space leaves the true ones among
/// them.
struct Probe {
  Slot slot = 0;
  std::vector<Slot> nearest = {};
  float last_score = 0;  ///< In the working space, of the last that its recall is measured on.
};

/// Samples the rows of a table, and compares each with every row as the table passes by.
class ProbeFinder {
 public:
  /// With `stored`, the table's rows have yet to be put into `space`.
  ProbeFinder(const graph::Context& context, const WorkingSpace& space, const storage::SpillArray& table,
              bool stored, const storage::SlotSet& left_out);

  /// `rows` are in the working space.
  void compare(const storage::RowView& rows, Range range) { scan_->compare(rows, range); }
  /// Rows are named by their places in the table, and a probe's nearest are in order.
  std::vector<Probe> finish();

 private:
  std::vector<Probe> probes_;
  storage::Memory held_;
  std::optional<graph::NearestScan> scan_;
};

/// For a table in the working space.
std::vector<Probe> find_probes(const graph::Context& context, const WorkingSpace& space,
                               const storage::SpillArray& rows);

}  // namespace nnmdb::engine
