#include "engine/join/nearest_scan.h"

#include <algorithm>
#include <array>
#include <limits>

#include "query/kernels/dispatch.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::graph {
namespace {

/// A thread's task. More pay better for packing the other side of a tile.
constexpr std::size_t kQueriesInTile = 128;

}  // namespace

NearestScan::NearestScan(const Context& context, const Space& space, std::vector<const std::byte*> queries,
                         std::size_t kept, Accept accept)
    : context_(context),
      queries_(std::move(queries)),
      kept_(kept),
      accept_(std::move(accept)),
      heaps_(context.scratch.budget, queries_.size() * kept) {
  std::ranges::fill(heaps_.span(), Found{std::numeric_limits<float>::infinity(), kNoSlot});
  for (std::size_t thread = 0; thread < context.threads; ++thread) tiles_.emplace_back(context, space);
}

void NearestScan::compare(const storage::RowView& rows, Range range) {
  parallel_for(context_.threads, {0, queries_.size()},
               std::min(kQueriesInTile, divide_up(queries_.size(), context_.threads)),
               [&](Range some, std::size_t thread) { compare(tiles_[thread], some, rows, range); });
}

void NearestScan::compare(Tile& tile, Range queries, const storage::RowView& rows, Range range) {
  std::array<const std::byte*, Tile::kSide> others{};
  std::array<std::uint32_t, Tile::kSide + query::kTileStep> passed;
  for_each_range(range, Tile::kSide, [&](Range some) {
    for (std::size_t index = 0; index < some.size(); ++index) others[index] = rows[some.first + index];
    tile.fill(std::span(queries_).subspan(queries.first, queries.size()), {others.data(), some.size()});
    for (std::size_t query = queries.first; query < queries.last; ++query) {
      const std::span<Found> heap = heap_of(query);
      const float* scores = tile[query - queries.first];
      const std::size_t count =
          query::kernels().select_below(scores, heap.front().score, 0, some.size(), 0, passed.data());
      for (const std::uint32_t column : std::span(passed).first(count)) {
        const auto row = static_cast<Slot>(some.first + column);
        if (scores[column] >= heap.front().score || !accept_(query, row)) continue;
        std::pop_heap(heap.begin(), heap.end());
        heap.back() = {scores[column], row};
        std::push_heap(heap.begin(), heap.end());
      }
    }
  });
}

std::span<const NearestScan::Found> NearestScan::take(std::size_t query) const {
  const std::span<Found> heap = heap_of(query);
  std::sort_heap(heap.begin(), heap.end());
  return {heap.begin(), std::ranges::find(heap, kNoSlot, &Found::row)};
}

}  // namespace nnmdb::graph
