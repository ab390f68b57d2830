#include "engine/graph/merge.h"

namespace nnmdb::graph {

// NN-Descent is a merge in which every row is raw.
KnnLists nn_descent(const Context& context, const Rows& rows, std::size_t k,
                    const storage::SpillArray& routes) {
  return s_merge(context, rows, k, routes, {});
}

}  // namespace nnmdb::graph
