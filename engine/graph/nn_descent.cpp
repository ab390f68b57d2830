#include "engine/graph/cells.h"
#include "engine/graph/descent.h"
#include "engine/graph/merge.h"

namespace nnmdb::graph {

KnnLists nn_descent(const Context& context, const Rows& rows, std::size_t k, const storage::Table& routes) {
  KnnLists lists(context, rows.count, k);
  LocalJoins joins(context, rows, lists);
  seed(context, joins, routes);
  descend(context, joins, lists);
  return lists;
}

}  // namespace nnmdb::graph
