#include "engine/graph/merge.h"
#include "engine/graph/seeding.h"

namespace nnmdb::graph {
namespace {

constexpr std::size_t kLargestTop = 16;

}  // namespace

KnnLists h_merge(const Context& context, const Rows& rows, std::size_t k,
                 const std::function<void(const KnnLists&)>& layer) {
  std::size_t doublings = 0;
  while (rows.count >> doublings > kLargestTop) ++doublings;

  const Rows top{rows.space, rows.table, rows.count >> doublings};
  KnnLists lists = nn_descent(context, top, k, route_all(context, top));
  layer(lists);
  while (doublings-- > 0) {
    const Rows doubled{rows.space, rows.table, rows.count >> doublings};
    lists = j_merge(context, doubled, k, route_all(context, doubled), as_subgraph(lists));
    layer(lists);
  }
  return lists;
}

}  // namespace nnmdb::graph
