#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "engine/graph/cells.h"

namespace nnmdb::graph {

/// What a group may hold, and what it pays: for each row that names any of its leaders, and besides that for
/// each row that names one first.
struct GroupRoom {
  std::size_t whole;
  std::size_t row;
  std::size_t host;
};

/// Puts cells into groups, so that the rows of `sample` have their first `named` leaders in few groups. Only
/// a group of one cell may exceed its room. Returns the group of each leader. The numbers of the groups may
/// have gaps, and near groups have near numbers.
storage::Array<std::uint32_t> group_cells(storage::Budget& budget, std::span<const Route> sample,
                                          std::size_t leaders, std::size_t named, GroupRoom room);

}  // namespace nnmdb::graph
