#pragma once

#include "engine/graph/cells.h"
#include "engine/join/local_join.h"

namespace nnmdb::graph {

/// Routes rows as they are, with leaders sampled from them. The rows are in memory.
storage::SpillArray route_all(const Context& context, const Rows& rows);

/// Seeds the lists by joining each cell. `routes` is a table of Route, in any order.
void seed(const Context& context, LocalJoins& joins, const storage::SpillArray& routes);

}  // namespace nnmdb::graph
