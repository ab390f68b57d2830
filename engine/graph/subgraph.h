#pragma once

#include "engine/graph/merge.h"

namespace nnmdb::graph {

/// The lists that a merge starts from. Each graph is a side; rows without a full list are raw.
KnnLists adopt(const Context& context, std::size_t rows, std::size_t k, std::span<const Subgraph> graphs);

}  // namespace nnmdb::graph
