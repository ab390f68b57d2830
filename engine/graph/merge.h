#pragma once

// The algorithms of "On the Merge of k-NN Graph" (Zhao, Wang, Lin and Ngo). All of them seed the lists and
// then descend; they differ in the lists that they start from, and so in the pairs that they compare.
//
// Here the seeds come from shared cells rather than at random. Nothing random then has to make room in a
// list, so the paper's splitting of each list, and merging its rear back at the end, falls away.

#include <cstddef>
#include <functional>
#include <span>

#include "engine/join/knn_lists.h"
#include "engine/join/space.h"

namespace nnmdb::graph {

/// A built k-NN graph on some of the rows. It passes each of its rows to `take`, with the row's neighbours
/// sorted by score. A row with fewer than k, because some are gone, has its list refilled.
using TakeList = std::function<void(Slot, std::span<const Neighbor>)>;
using Subgraph = std::function<void(const TakeList& take)>;

// All tables are in memory. `routes` is a table of Route for the rows, from a Router or route_all(). Each
// algorithm returns lists of min(k, rows - 1) neighbours.

/// Builds the graph of raw rows.
KnnLists nn_descent(const Context& context, const Rows& rows, std::size_t k,
                    const storage::SpillArray& routes);

/// Symmetric merge of any number of graphs. Rows that none has are raw. Of the others, compares only rows of
/// different graphs.
KnnLists s_merge(const Context& context, const Rows& rows, std::size_t k, const storage::SpillArray& routes,
                 std::span<const Subgraph> graphs);

/// Joint merge of the rows that `graph` lacks into it. Compares only pairs with such a raw row.
KnnLists j_merge(const Context& context, const Rows& rows, std::size_t k, const storage::SpillArray& routes,
                 const Subgraph& graph);

/// Hierarchical merge: builds the graph of a few of the first rows, and doubles it by J-Merge until it has
/// all. Shows each graph to `layer`, the last one too. The rows are in random order.
KnnLists h_merge(const Context& context, const Rows& rows, std::size_t k,
                 const std::function<void(const KnnLists&)>& layer);

/// A graph as an input to a merge, on the same slots.
Subgraph as_subgraph(const KnnLists& lists);

}  // namespace nnmdb::graph
