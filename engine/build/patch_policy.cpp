#include "engine/build/patch_policy.h"

#include <algorithm>

#include "engine/build/patch_join.h"
#include "engine/graph/cells.h"
#include "query/search/effort.h"
#include "query/snapshot/residence.h"

namespace nnmdb::engine {
namespace {

/// A smaller segment is merged in full about as quickly.
constexpr std::size_t kLeastBase = 8192;
/// Drift is the share of the rows that were added, and this many times the share that died.
constexpr double kDriftOfDead = 2;
constexpr double kMostDrift = 0.25;
/// Walks need this much more effort for each unit of drift.
constexpr double kEffortPerDrift = 0.6;
/// The base has at least this many rows for each added one, since those are searched for: if a search stays
/// in memory, if it reads a few hundred times, and if it reads a few thousand times.
constexpr std::size_t kRowsPerSearch = 8;
constexpr std::size_t kRowsPerDiskSearch = 80;
constexpr std::size_t kRowsPerSlowSearch = 512;
/// A row is stranded if this share of its list is gone.
constexpr double kMostLost = 0.5;

double drift_of(PatchSize size, const query::Segment& base) {
  return (static_cast<double>(size.added) + kDriftOfDead * static_cast<double>(size.dead)) /
         static_cast<double>(base.size());
}

/// What a patch leaves to reads, and to the walkers of its own searches.
constexpr std::size_t kLeftToSearches = 5 * kMiB;
constexpr std::size_t kPatchBuffers = 13 * kMiB;

/// With what of the base will be in memory while it is searched.
bool is_affordable(const BuildSite& site, const query::LiveSegment& base, PatchSize size) {
  const query::Segment& segment = *base.segment;
  const query::CodeGraph* graph = segment.code_graph();
  const query::Residence residence =
      query::expected_residence(snapshot_of(site, base), site.scratch.budget)[0];
  const bool in_memory = residence.rows_mapped && residence.holding.edges == (graph != nullptr);
  const bool slow = graph != nullptr && residence.holding.planes == 0;
  if (size.added * (in_memory ? kRowsPerSearch
                    : slow    ? kRowsPerSlowSearch
                              : kRowsPerDiskSearch) >
      segment.size())
    return false;

  // Layers, codes and maps take only spare memory, and so leave a build its least.
  std::size_t taken = segment.cost_of_layers();
  if (size.added > 0 && graph != nullptr && residence.holding != graph->holding())
    taken += graph->memory(residence.holding);
  if (residence.rows_mapped && !segment.rows_mapped()) taken += segment.file().bytes();
  taken = std::min(taken, site.scratch.budget.spare_available());
  const std::size_t reads = std::max(kLeftToSearches, site.scratch.budget.limit() / 16);
  // Passes size their buffers as a share of the whole.
  const std::size_t patch =
      size.least_memory(segment) * 4 / 3 + kPatchBuffers + 1024 * site.measure.working_bytes();
  return std::max(patch, size.added > 0 ? site.plan.least_for_build : 0) + reads + taken <=
         site.scratch.budget.available();
}

}  // namespace

query::Snapshot snapshot_of(const BuildSite& site, const query::LiveSegment& base) {
  return {IdKind::integer, {}, {}, {base}, {site.measure, site.scratch.budget}};
}

float PatchSize::drift(const query::Segment& base) const {
  return base.header().drift + static_cast<float>(drift_of(*this, base));
}

storage::Tuning PatchSize::tuning(const query::LiveSegment& base) const {
  const double factor = 1 + kEffortPerDrift * drift_of(*this, *base.segment);
  storage::Tuning kept = base.entry.tuning;
  kept.recalls = query::with_more_effort(kept.recalls, factor);
  for (std::vector<float>& recalls : kept.narrow_recalls) recalls = query::with_more_effort(recalls, factor);
  return kept;
}

std::size_t PatchSize::least_memory(const query::Segment& base) const {
  const query::RowMetric& measure = base.codec().measure();
  // The slot map both ways, the offers, and the added rows.
  const std::size_t rows = base.size() + added;
  return rows * (added == 0 ? 2 : 3) * sizeof(Slot) +
         added * (measure.row_bytes() + sizeof(Slot) * found_per_row(base) + 32);
}

std::size_t PatchSize::full_memory(const query::Segment& base) const {
  const std::size_t k = std::max<std::size_t>(base.lists().format().length(), 32);
  const std::size_t each_leader = base.codec().measure().working_bytes() * 9 / 4 + 1088;
  return least_memory(base) + added * (base.codec().layout().bytes + 48 * k) +
         (base.size() + added) / graph::kRowsPerLeader * each_leader;
}

bool should_patch(const BuildSite& site, const query::LiveSegment& base, PatchSize size, Layout layout) {
  const query::Segment& segment = *base.segment;
  return site.measure.coded() && segment.size() >= kLeastBase && segment.layout() == layout &&
         segment.lists().format().length() == site.graph_k && size.added + size.dead > 0 &&
         size.drift(segment) <= kMostDrift && is_affordable(site, base, size);
}

storage::SlotSet stranded_rows(const query::LiveSegment& base, storage::Budget& budget) {
  storage::SlotSet stranded(budget);
  if (base.dead.size() == 0) return stranded;
  const query::Segment& segment = *base.segment;
  query::ListCursor lists(segment.lists(), storage::SectionCursor::kScan);
  const auto fewest =
      static_cast<std::size_t>((1 - kMostLost) * static_cast<double>(segment.lists().format().length()));
  for_each_range({0, segment.size()}, 16 * kKiB, [&](Range some) {
    report("finding holes", some.first, segment.size());
    for (auto slot = static_cast<Slot>(some.first); slot < some.last; ++slot) {
      if (base.dead.contains(slot)) continue;
      const auto left = std::ranges::count_if(
          lists.at(slot), [&](const query::ListEntry& entry) { return !base.dead.contains(entry.slot); });
      if (static_cast<std::size_t>(left) <= fewest) stranded.insert(slot);
    }
  });
  return stranded;
}

}  // namespace nnmdb::engine
