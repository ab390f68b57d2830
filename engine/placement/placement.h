#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "engine/join/context.h"
#include "engine/placement/build_input.h"
#include "engine/placement/parts.h"
#include "engine/placement/probes.h"
#include "engine/placement/spaces.h"
#include "storage/runtime/memory.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::engine {

/// A row of the sample that leads the cells and forms the upper layers.
struct Leader {
  std::uint64_t hash;  ///< Of its id.
  InputRow input;
  Slot slot;
  /// The slots of the rows that have it as their nearest leader.
  Slot cell_first;
  Slot cell_size;
};

/// Where the rows of a new segment go: in the order of their nearest leaders, so that near rows have near
/// slots. Also the space to build the graph in, since placing the rows shows whether bytes are precise
/// enough.
struct Placement {
  std::unique_ptr<WorkingSpace> space;
  /// By ascending hash. So every prefix is a random sample, whatever the order in which rows arrived.
  storage::Array<Leader> leaders;
  storage::SpillArray leader_rows;  ///< In `space`, and in memory.
  storage::SpillArray routes;       ///< A graph::Route for each input row.

  // For a build in parts.
  std::optional<Parts> parts = std::nullopt;
  std::vector<Probe> probes = {};
  Extent extent = Extent(0);  ///< From which a helper makes the space.
};

/// The memory of a part whose rows are compared in this space.
using PartRoom = std::function<graph::GroupRoom(const WorkingSpace&)>;

/// The input has a live row. A context that spills needs `part_room`, and gets parts. Only as many leaders
/// are then kept as the upper layers have memory for.
Placement place_rows(const graph::Context& context, const query::RowMetric& measure, const BuildInput& input,
                     const PartRoom& part_room = nullptr);

/// The most leaders that the upper layers have memory for, if each has this many bytes in the working space.
std::size_t leaders_for_layers(const graph::Context& context, std::size_t row_bytes);

/// What the upper layers need, for an input whose rows are all leaders. Row i is at the slot slots[i].from.
Placement place_leaders(const graph::Context& context, const query::RowMetric& measure,
                        const BuildInput& input, std::span<const storage::Pick> slots);

/// Calls visit(index, row) with the stored row of each leader, in order.
void for_each_leader_row(const graph::Context& context, const BuildInput& input,
                         std::span<const Leader> leaders,
                         const std::function<void(std::size_t, const std::byte*)>& visit);

}  // namespace nnmdb::engine
