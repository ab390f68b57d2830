#include "engine/graph/descent.h"
#include "engine/graph/merge.h"
#include "engine/graph/seeding.h"
#include "engine/graph/subgraph.h"

namespace nnmdb::graph {

KnnLists s_merge(const Context& context, const Rows& rows, std::size_t k, const storage::SpillArray& routes,
                 std::span<const Subgraph> graphs) {
  KnnLists lists = adopt(context, rows.count, k, graphs);
  LocalJoins joins(context, rows, lists);
  seed(context, joins, routes);
  descend(context, joins, lists, graphs.size() > 1 ? DescentRule::of_merge(k) : DescentRule::fast(k));
  return lists;
}

}  // namespace nnmdb::graph
