#include "engine/placement/probes.h"

#include <algorithm>
#include <array>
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

std::size_t probe_count(const graph::Context& context, const WorkingSpace& space, std::size_t rows) {
  const std::size_t fitting = std::max(2 * context.share() / space.row_bytes(), kLeastProbes);
  const bool costly = context.scratch.spill || space.exact() || rows < kRowsForMostProbes;
  return std::clamp(rows / kRowsPerProbe, kLeastProbes,
                    std::min(costly ? kMostCostlyProbes : kMostProbes, fitting));
}

}  // namespace

ProbeFinder::ProbeFinder(const graph::Context& context, const WorkingSpace& space,
                         const storage::SpillArray& table, bool stored, const storage::SlotSet& left_out)
    : context_(context),
      left_out_(left_out),
      probes_(probe_count(context, space, table.size() - left_out.size())),
      heaps_(probes_.size(), Heap(kNearestKept, {std::numeric_limits<float>::infinity(), kNoSlot})),
      held_(context.scratch.budget, probes_.size() * space.row_bytes()) {
  std::vector<storage::Pick> picks;
  for (std::uint64_t draw = 0; picks.size() < probes_.size(); ++draw) {
    const auto slot = static_cast<Slot>(scramble(draw) % table.size());
    if (left_out.contains(slot)) continue;
    probes_[picks.size()].slot = slot;
    rows_.push_back(held_.data() + picks.size() * space.row_bytes());
    picks.push_back({slot, static_cast<Slot>(picks.size())});
  }
  std::ranges::sort(picks, {}, &storage::Pick::from);
  const storage::RowView held(held_.data(), 0, space.row_bytes());
  if (stored) {
    for (const auto& [slot, index] : picks) space.encode(table.open({slot, slot + 1})[slot], held[index]);
  } else {
    table.gather(picks, held);
  }
  for (std::size_t thread = 0; thread < context.threads; ++thread) tiles_.emplace_back(context, space);
}

void ProbeFinder::compare(const storage::RowView& rows, Range range) {
  parallel_for(context_.threads, {0, probes_.size()},
               std::min(kProbesInTile, divide_up(probes_.size(), context_.threads)),
               [&](Range some, std::size_t thread) { compare(tiles_[thread], some, rows, range); });
}

void ProbeFinder::compare(Tile& tile, Range probes, const storage::RowView& rows, Range range) {
  std::array<const std::byte*, Tile::kSide> others{};
  std::array<std::uint32_t, Tile::kSide + query::kTileStep> passed;
  for_each_range(range, Tile::kSide, [&](Range some) {
    for (std::size_t index = 0; index < some.size(); ++index) others[index] = rows[some.first + index];
    tile.fill(std::span(rows_).subspan(probes.first, probes.size()), {others.data(), some.size()});
    for (std::size_t probe = probes.first; probe < probes.last; ++probe) {
      Heap& heap = heaps_[probe];
      const float* scores = tile[probe - probes.first];
      const std::size_t count =
          query::kernels().select_below(scores, heap.front().first, 0, some.size(), 0, passed.data());
      for (const std::uint32_t column : std::span(passed).first(count)) {
        const auto slot = static_cast<Slot>(some.first + column);
        if (slot == probes_[probe].slot || scores[column] >= heap.front().first || left_out_.contains(slot))
          continue;
        std::pop_heap(heap.begin(), heap.end());
        heap.back() = {scores[column], slot};
        std::push_heap(heap.begin(), heap.end());
      }
    }
  });
}

std::vector<Probe> ProbeFinder::finish() {
  for (std::size_t index = 0; index < probes_.size(); ++index) {
    std::sort_heap(heaps_[index].begin(), heaps_[index].end());
    probes_[index].last_score = heaps_[index][query::kMeasuredK - 1].first;
    for (const auto& [score, slot] : heaps_[index]) {
      if (slot != kNoSlot) probes_[index].nearest.push_back(slot);
    }
  }
  return std::move(probes_);
}

std::vector<Probe> find_probes(const graph::Context& context, const WorkingSpace& space,
                               const storage::SpillArray& rows) {
  const storage::SlotSet none(context.scratch.budget);
  ProbeFinder finder(context, space, rows, false, none);
  for_each_range({0, rows.size()}, context.range_rows(4 * space.row_bytes()), [&](Range range) {
    context.report("measuring recall", range.first, rows.size());
    finder.compare(rows.open(range), range);
  });
  return finder.finish();
}

}  // namespace nnmdb::engine
