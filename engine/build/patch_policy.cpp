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
/// Each adjoined segment adds this, since nothing measures how often a search starts on the wrong side.
constexpr double kDriftOfAdjoining = 0.02;
/// Finding the border costs more than seeking all of fewer rows than one in this many of the base's.
constexpr std::size_t kRowsPerAdjoined = 256;
/// And with more than this many for each of the base's, a full merge of all costs less than one of those.
constexpr std::size_t kAdjoinedPerRow = 2;

// Costs, in the time to build a row. Seeking may take this much for each row of the base.
constexpr double kMostSeeking = 0.3;
/// A search that stays in memory, one that reads a few hundred times, and one that reads a few thousand.
constexpr double kSearchCost = 2.4;
constexpr double kDiskSearchCost = 24;
constexpr double kSlowSearchCost = 150;
/// In a scan: reading a row of the base, and one dimension of one pair.
constexpr double kScannedRowCost = 0.02;
constexpr double kScannedValueCost = 1.0 / 1.5e6;

/// A row is stranded if this share of its list is gone.
constexpr double kMostLost = 0.5;

double drift_of(PatchSize size, const query::Segment& base) {
  return (static_cast<double>(size.sought) + kDriftOfDead * static_cast<double>(size.dead)) /
             static_cast<double>(base.size() + size.kept) +
         (size.kept > 0 ? kDriftOfAdjoining : 0);
}

/// What a patch leaves to reads, and to the walkers of its own searches.
constexpr std::size_t kLeftToSearches = 5 * kMiB;
constexpr std::size_t kPatchBuffers = 13 * kMiB;

/// With what of the base will be in memory meanwhile.
bool fits_memory(const BuildSite& site, const query::Segment& base, const query::Residence& residence,
                 PatchPlan plan) {
  // Layers, codes and maps take only spare memory, and so leave a build its least.
  const query::CodeGraph* graph = base.code_graph();
  std::size_t taken = base.cost_of_layers();
  if (plan.size.sought > 0 && !plan.scans && graph != nullptr && residence.holding != graph->holding())
    taken += graph->memory(residence.holding);
  if (residence.rows_mapped && !base.rows_mapped()) taken += base.file().bytes();
  taken = std::min(taken, site.scratch.budget.spare_available());
  const std::size_t reads = std::max(kLeftToSearches, site.scratch.budget.limit() / 16);
  // Passes size their buffers as a share of the whole.
  const std::size_t patch =
      plan.size.least_memory(base) * 4 / 3 + kPatchBuffers + 1024 * site.measure.working_bytes();
  const bool builds = plan.size.sought + plan.size.kept > 0;
  return std::max(patch + reads, builds ? site.plan.least_for_build : 0) + taken <=
         site.scratch.budget.available();
}

double search_cost(const query::Segment& base, const query::Residence& residence) {
  const bool coded = base.code_graph() != nullptr;
  if (residence.rows_mapped && residence.holding.edges == coded) return kSearchCost;
  return coded && residence.holding.planes == 0 ? kSlowSearchCost : kDiskSearchCost;
}

bool is_as_wanted(const BuildSite& site, const query::Segment& segment, Layout layout) {
  return segment.layout() == layout && segment.lists().format().length() == site.graph_k;
}

/// Where one has not measured a step, because it had found all or a scan cost less, the other's counts.
void take_lower(std::vector<float>& recalls, std::span<const float> others) {
  for (std::size_t step = 0; step < others.size(); ++step) {
    if (step == recalls.size()) recalls.push_back(others[step]);
    recalls[step] = std::min(recalls[step], others[step]);
  }
}

}  // namespace

query::Snapshot snapshot_of(const BuildSite& site, std::vector<query::LiveSegment> parts) {
  return {IdKind::integer, {}, {}, std::move(parts), {site.measure, site.scratch.budget}};
}

float PatchSize::drift(const query::Segment& base) const {
  return base.header().drift + static_cast<float>(drift_of(*this, base));
}

storage::Tuning PatchSize::tuning(const query::LiveSegment& base, const query::LiveSegment* adjoined) const {
  storage::Tuning both = base.entry.tuning;
  if (adjoined != nullptr) {
    const storage::Tuning& other = adjoined->entry.tuning;
    both.quick_start = both.quick_start && other.quick_start;
    take_lower(both.recalls, other.recalls);
    for (std::size_t index = 0; index < std::min(both.narrow_recalls.size(), other.narrow_recalls.size());
         ++index) {
      if (!both.narrow_recalls[index].empty())
        take_lower(both.narrow_recalls[index], other.narrow_recalls[index]);
    }
  }
  const double factor = 1 + kEffortPerDrift * drift_of(*this, *base.segment);
  both.recalls = query::with_more_effort(both.recalls, factor);
  for (std::vector<float>& recalls : both.narrow_recalls) recalls = query::with_more_effort(recalls, factor);
  return both;
}

std::size_t PatchSize::least_memory(const query::Segment& base) const {
  // The slot map both ways, the offers, and the sought rows with what they find.
  return (base.size() + sought + kept) * 2 * sizeof(Slot) + (sought == 0 ? 0 : base.size() * sizeof(Slot)) +
         sought * (base.codec().measure().row_bytes() + sizeof(query::ListEntry) * found_per_row(base) + 32);
}

std::size_t PatchSize::full_memory(const query::Segment& base) const {
  const std::size_t k = std::max<std::size_t>(base.lists().format().length(), 32);
  const std::size_t each_leader = base.codec().measure().working_bytes() * 9 / 4 + 1088;
  return least_memory(base) + sought * (base.codec().layout().bytes + 48 * k) +
         kept * 2 * sizeof(query::IdEntry) +
         (base.size() + sought + kept) / graph::kRowsPerLeader * each_leader;
}

std::optional<PatchPlan> plan_patch(const BuildSite& site, const query::LiveSegment& base, PatchSize size,
                                    Layout layout) {
  const query::Segment& segment = *base.segment;
  if (!site.measure.coded() || segment.size() < kLeastBase || !is_as_wanted(site, segment, layout) ||
      size.sought + size.dead + size.kept == 0 || size.sought > most_sought(segment) ||
      size.drift(segment) > kMostDrift)
    return std::nullopt;
  const query::Residence residence =
      query::expected_residence(snapshot_of(site, {base}), site.scratch.budget)[0];
  const auto sought = static_cast<double>(size.sought);
  const double searching = sought * search_cost(segment, residence) / static_cast<double>(segment.size());
  const double scanning =
      kScannedRowCost + sought * static_cast<double>(site.measure.dimensions()) * kScannedValueCost;
  for (const bool scans : {scanning < searching, scanning >= searching}) {
    if ((scans ? scanning : searching) <= kMostSeeking &&
        fits_memory(site, segment, residence, {size, scans}))
      return PatchPlan{size, scans};
  }
  return std::nullopt;
}

std::size_t most_sought(const query::Segment& base) {
  return static_cast<std::size_t>(kMostSeeking / kSearchCost * static_cast<double>(base.size()));
}

bool may_adjoin(const BuildSite& site, const query::LiveSegment& base, PatchSize size, Layout layout) {
  const std::size_t rows = base.segment->size();
  return size.sought * kRowsPerAdjoined >= rows && size.sought <= kAdjoinedPerRow * rows &&
         plan_patch(site, base, {0, size.dead, size.sought}, layout).has_value();
}

bool can_stay(const BuildSite& site, const query::LiveSegment& addition, Layout layout) {
  return is_as_wanted(site, *addition.segment, layout) && addition.dead.size() == 0 && !addition.revisions;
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
