#include "engine/graph/subgraph.h"

#include <vector>

namespace nnmdb::graph {

KnnLists adopt(const Context& context, std::size_t rows, std::size_t k, std::span<const Subgraph> graphs) {
  KnnLists lists(context, rows, k);
  storage::SpillScatter scatter(context.scratch, lists.table, 6 * context.share());
  for (std::size_t index = 0; index < graphs.size(); ++index) {
    const Side side = side_of(index);
    graphs[index]([&](Slot slot, std::span<const Neighbor> neighbors) {
      const KnnList list(scatter.row(slot), k);
      if (neighbors.size() >= k) {
        list.assign(side, neighbors.first(k), Age::old);
      } else {
        list.assign(kRaw, neighbors, Age::fresh);
      }
    });
  }
  scatter.finish();
  return lists;
}

Subgraph as_subgraph(const Context& context, const KnnLists& lists) {
  return [&context, &lists](const TakeList& take) {
    std::vector<Neighbor> neighbors;
    for_each_range({0, lists.size()}, context.range_rows(lists.table.row_bytes()), [&](Range range) {
      const auto part = lists.table.open(range);
      for (std::size_t slot = range.first; slot < range.last; ++slot) {
        const KnnList list = lists.at(part, slot);
        neighbors.resize(list.size());
        for (std::size_t rank = 0; rank < list.size(); ++rank)
          neighbors[rank] = {list.slot(rank), list.score(rank)};
        take(static_cast<Slot>(slot), neighbors);
      }
    });
  };
}

}  // namespace nnmdb::graph
