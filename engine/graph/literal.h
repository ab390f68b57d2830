#pragma once

// The algorithms as the paper has them, to reproduce its figures. They share the descent of those in merge.h,
// and differ in their seeds, which are random. Their rows are in memory.

#include <cstdint>
#include <span>

#include "engine/graph/merge.h"

namespace nnmdb::graph {

struct Literal {
  /// The paper's r: the front of each given list stays, and random rows take the place of its rear.
  double kept_share;
  std::uint64_t seed;
};

/// A built graph on consecutive slots.
struct LiteralSide {
  Range slots;
  Subgraph graph;
};

/// Rows that no side has are raw. So this is S-Merge (the paper's Algorithm 1) if the sides have all rows,
/// J-Merge (Algorithm 2) if one side has some, and NN-Descent without any.
KnnLists literal_merge(const Context& context, const Rows& rows, std::size_t k,
                       std::span<const LiteralSide> sides, const Literal& literal);

/// As h_merge(), with lists of k / 2 in every graph but the last.
void literal_h_merge(const Context& context, const Rows& rows, std::size_t k, const Literal& literal,
                     const std::function<void(const KnnLists&)>& layer);

}  // namespace nnmdb::graph
