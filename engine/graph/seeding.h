#pragma once

#include "engine/graph/cells.h"
#include "engine/join/local_join.h"

namespace nnmdb::graph {

/// Routes rows as they are, with leaders sampled from them.
storage::SpillArray route_all(const Context& context, const Rows& rows);

/// Seeds the lists by joining each cell. `routes` is a table of Route, in any order.
void seed(const Context& context, LocalJoins& joins, const storage::SpillArray& routes);

using TakeMember = std::function<void(std::size_t cell, Slot slot)>;

/// The same for `rows` rows whose cells `members` names. It is called twice.
void seed(const Context& context, LocalJoins& joins, std::size_t rows,
          const std::function<void(const TakeMember&)>& members);

}  // namespace nnmdb::graph
