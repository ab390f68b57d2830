#pragma once

#include <vector>

#include "engine/join/space.h"
#include "engine/placement/spaces.h"

namespace nnmdb::engine {

/// A sampled row, and the other rows that are nearest to it in the build's working space. They are several
/// times as many as its recall is measured on, so that rounding in that space leaves the true ones among
/// them.
struct Probe {
  Slot slot = 0;
  std::vector<Slot> nearest = {};
};

/// Samples rows, and compares each with every row.
std::vector<Probe> find_probes(const graph::Context& context, const WorkingSpace& space,
                               const storage::SpillArray& rows);

}  // namespace nnmdb::engine
