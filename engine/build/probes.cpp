#include "engine/build/probes.h"

#include <algorithm>
#include <array>
#include <deque>
#include <limits>

#include "base/random.h"
#include "query/kernels/dispatch.h"
#include "query/search/effort.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using graph::Tile;

/// 1,024 queries measure a recall of 0.95 to about 0.003, or 0.007 where a query finds all or nothing.
constexpr std::size_t kMostProbes = 1024;
/// On disk each costs about 500 reads, and without a byte space several times the arithmetic.
constexpr std::size_t kMostCostlyProbes = 512;
/// With fewer rows, they would take a tenth of the build.
constexpr std::size_t kRowsForMostProbes = 128 * kMostProbes;
constexpr std::size_t kLeastProbes = 64;
constexpr std::size_t kRowsPerProbe = 16;
constexpr std::size_t kNearestKept = 3 * query::kMeasuredK;
/// A thread's task. More pay better for packing the other side of a tile.
constexpr std::size_t kProbesInTile = 128;

/// The nearest so far, as a heap with the farthest on top.
using NearestHeap = std::vector<std::pair<float, Slot>>;

void compare_probes(Tile& tile, graph::RowList probe_rows, std::span<const Probe> probes,
                    std::span<NearestHeap> heaps, const storage::RowView& rows, Range range) {
  std::array<const std::byte*, Tile::kSide> others{};
  std::array<std::uint32_t, Tile::kSide + query::kTileStep> passed;
  for_each_range(range, Tile::kSide, [&](Range some) {
    checkpoint();
    for (std::size_t index = 0; index < some.size(); ++index) others[index] = rows[some.first + index];
    tile.fill(probe_rows, {others.data(), some.size()});
    for (std::size_t probe = 0; probe < probes.size(); ++probe) {
      NearestHeap& heap = heaps[probe];
      const std::size_t count =
          query::kernels().select_below(tile[probe], heap.front().first, 0, some.size(), 0, passed.data());
      for (const std::uint32_t column : std::span(passed).first(count)) {
        const auto slot = static_cast<Slot>(some.first + column);
        if (slot == probes[probe].slot || tile[probe][column] >= heap.front().first) continue;
        std::pop_heap(heap.begin(), heap.end());
        heap.back() = {tile[probe][column], slot};
        std::push_heap(heap.begin(), heap.end());
      }
    }
  });
}

}  // namespace

std::vector<Probe> find_probes(const graph::Context& context, const WorkingSpace& space,
                               const storage::SpillArray& rows) {
  const std::size_t fitting = std::max(4 * context.share() / space.row_bytes(), kLeastProbes);
  const bool costly = context.scratch.spill || space.exact() || rows.size() < kRowsForMostProbes;
  const std::size_t most = std::min(costly ? kMostCostlyProbes : kMostProbes, fitting);
  std::vector<Probe> probes(std::clamp(rows.size() / kRowsPerProbe, kLeastProbes, most));
  std::vector<storage::Pick> picks;
  for (Slot index = 0; index < probes.size(); ++index)
    picks.push_back({static_cast<Slot>(scramble(index) % rows.size()), index});
  std::sort(picks.begin(), picks.end(), [](const auto& a, const auto& b) { return a.from < b.from; });

  const storage::Memory held(context.scratch.budget, probes.size() * space.row_bytes());
  const storage::RowView held_rows(held.data(), 0, space.row_bytes());
  rows.gather(picks, held_rows);
  std::vector<const std::byte*> probe_rows;
  for (std::size_t index = 0; index < probes.size(); ++index) probe_rows.push_back(held_rows[index]);
  for (const auto& [slot, index] : picks) probes[index].slot = slot;

  std::vector<NearestHeap> heaps(
      probes.size(), NearestHeap(kNearestKept, {std::numeric_limits<float>::infinity(), kNoSlot}));
  std::deque<Tile> tiles;
  for (std::size_t thread = 0; thread < context.threads; ++thread) tiles.emplace_back(context, space);
  const std::size_t grain = std::min(kProbesInTile, divide_up(probes.size(), context.threads));
  for_each_range({0, rows.size()}, context.range_rows(4 * space.row_bytes()), [&](Range range) {
    context.report("measuring recall", range.first, rows.size());
    const auto part = rows.open(range);
    parallel_for(context.threads, {0, probes.size()}, grain, [&](Range some, std::size_t thread) {
      compare_probes(tiles[thread], std::span(probe_rows).subspan(some.first, some.size()),
                     std::span(probes).subspan(some.first, some.size()),
                     std::span(heaps).subspan(some.first, some.size()), part, range);
    });
  });
  for (std::size_t index = 0; index < probes.size(); ++index) {
    for (const auto& [score, slot] : heaps[index]) {
      if (slot != kNoSlot) probes[index].nearest.push_back(slot);
    }
  }
  return probes;
}

}  // namespace nnmdb::engine
