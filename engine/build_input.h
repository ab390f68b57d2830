#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "query/segment.h"
#include "storage/slot_set.h"
#include "storage/table.h"

namespace nnmdb::engine {

/// The rows of a segment to be, and the graphs that some of them have already.
struct BuildInput {
  /// The rows from `first` on are those of `segment`, slot by slot.
  struct Graph {
    std::shared_ptr<const query::Segment> segment;
    std::size_t first;
  };

  [[nodiscard]] std::size_t live_rows() const { return rows.size() - left_out.size(); }

  storage::Table rows;
  /// Dead or replaced rows. The others have distinct ids.
  storage::SlotSet left_out;
  std::vector<Graph> graphs;
};

}  // namespace nnmdb::engine
