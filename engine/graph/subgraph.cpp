#include "engine/graph/subgraph.h"

#include <vector>

namespace nnmdb::graph {

KnnLists adopt(const Context& context, std::size_t rows, std::size_t k, std::span<const Subgraph> graphs) {
  KnnLists lists(context, rows, k);
  for (std::size_t index = 0; index < graphs.size(); ++index) {
    const Side side = side_of(index);
    graphs[index]([&](Slot slot, std::span<const Neighbor> neighbors) {
      const bool full = neighbors.size() >= k;
      lists[slot].assign(full ? side : kRaw, neighbors, full ? Age::old : Age::fresh);
    });
  }
  return lists;
}

Subgraph as_subgraph(const KnnLists& lists) {
  return [&lists](const TakeList& take) {
    constexpr std::size_t kListsAtOnce = 16 * kKiB;
    std::vector<Neighbor> neighbors;
    for_each_range({0, lists.size()}, kListsAtOnce, [&](Range range) {
      for (std::size_t slot = range.first; slot < range.last; ++slot) {
        const KnnList list = lists[slot];
        neighbors.resize(list.size());
        for (std::size_t rank = 0; rank < list.size(); ++rank)
          neighbors[rank] = {list.slot(rank), list.score(rank)};
        take(static_cast<Slot>(slot), neighbors);
      }
    });
  };
}

}  // namespace nnmdb::graph
