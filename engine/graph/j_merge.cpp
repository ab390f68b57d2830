#include "engine/graph/merge.h"

namespace nnmdb::graph {

// J-Merge is S-Merge with one more side, whose rows are also compared with each other. Rows that no graph
// has are on that side from the start, with empty lists.
KnnLists j_merge(const Context& context, const Rows& rows, std::size_t k, const storage::SpillArray& routes,
                 const Subgraph& graph) {
  return s_merge(context, rows, k, routes, {&graph, 1});
}

}  // namespace nnmdb::graph
