#include "engine/placement/probes.h"

#include <algorithm>
#include <limits>

#include "base/random.h"
#include "query/search/effort.h"
#include "storage/runtime/task.h"

namespace nnmdb::engine {
namespace {

/// 1,024 queries measure a recall of 0.95 to about 0.003, or 0.007 where a query finds all or nothing.
constexpr std::size_t kMostProbes = 1024;
/// On disk each costs about 500 reads, and without a byte space several times the arithmetic.
constexpr std::size_t kMostCostlyProbes = 512;
/// With fewer rows, they would take a tenth of the build.
constexpr std::size_t kRowsForMostProbes = 128 * kMostProbes;
constexpr std::size_t kLeastProbes = 64;
constexpr std::size_t kRowsPerProbe = 16;
constexpr std::size_t kNearestKept = 3 * query::kMeasuredK;

std::size_t probe_count(const graph::Context& context, const WorkingSpace& space, std::size_t rows) {
  const std::size_t fitting = std::max(2 * context.share() / space.row_bytes(), kLeastProbes);
  const bool costly = context.scratch.spill || space.exact() || rows < kRowsForMostProbes;
  return std::clamp(rows / kRowsPerProbe, kLeastProbes,
                    std::min(costly ? kMostCostlyProbes : kMostProbes, fitting));
}

}  // namespace

ProbeFinder::ProbeFinder(const graph::Context& context, const WorkingSpace& space,
                         const storage::SpillArray& table, bool stored, const storage::SlotSet& left_out)
    : probes_(probe_count(context, space, table.size() - left_out.size())),
      held_(context.scratch.budget, probes_.size() * space.row_bytes()) {
  std::vector<storage::Pick> picks;
  std::vector<const std::byte*> rows;
  for (std::uint64_t draw = 0; picks.size() < probes_.size(); ++draw) {
    const auto slot = static_cast<Slot>(scramble(draw) % table.size());
    if (left_out.contains(slot)) continue;
    probes_[picks.size()].slot = slot;
    rows.push_back(held_.data() + picks.size() * space.row_bytes());
    picks.push_back({slot, static_cast<Slot>(picks.size())});
  }
  std::ranges::sort(picks, {}, &storage::Pick::from);
  const storage::RowView held(held_.data(), 0, space.row_bytes());
  if (stored) {
    for (const auto& [slot, index] : picks) space.encode(table.open({slot, slot + 1})[slot], held[index]);
  } else {
    table.gather(picks, held);
  }
  scan_.emplace(context, space, std::move(rows), kNearestKept,
                [this, &left_out](std::size_t probe, Slot slot) {
                  return slot != probes_[probe].slot && !left_out.contains(slot);
                });
}

std::vector<Probe> ProbeFinder::finish() {
  for (std::size_t index = 0; index < probes_.size(); ++index) {
    const auto found = scan_->take(index);
    probes_[index].last_score = found.size() < query::kMeasuredK ? std::numeric_limits<float>::infinity()
                                                                 : found[query::kMeasuredK - 1].score;
    for (const auto& [score, slot] : found) probes_[index].nearest.push_back(slot);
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
