#pragma once

#include "engine/graph/local_join.h"

namespace nnmdb::graph {

/// The NN-Descent iteration that all the merges share: joins each row's neighbours and reverse neighbours,
/// round after round, until few entries are new.
void descend(const Context& context, LocalJoins& joins, const KnnLists& lists);

}  // namespace nnmdb::graph
