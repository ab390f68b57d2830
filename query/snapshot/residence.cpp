#include "query/snapshot/residence.h"

#include <algorithm>

namespace nnmdb::query {
namespace {

Holding holding_of(const LiveSegment& live) {
  const CodeGraph* graph = live.segment->code_graph();
  return graph != nullptr ? graph->holding() : Holding{};
}

std::size_t memory_for(const LiveSegment& live, Holding holding) {
  return holding.planes == 0 ? 0 : live.segment->code_graph()->memory(holding);
}

/// One for each segment, given `spare` bytes and all that they hold and map now.
std::vector<Holding> plan_holdings(const Snapshot& snapshot, std::size_t spare) {
  for (const LiveSegment& live : snapshot.segments)
    spare += memory_for(live, holding_of(live)) + live.segment->file().mapped_bytes();
  std::vector<Holding> plan;
  for (std::size_t level = 0; level < CodeGraph::kLevels; ++level) {
    plan.clear();
    std::size_t left = spare;
    bool all_fit = true;
    for (const LiveSegment& live : snapshot.segments) {
      const CodeGraph* graph = live.segment->code_graph();
      const Holding wanted = graph != nullptr ? graph->holding_at(level, live.entry.tuning) : Holding{};
      const bool fits = memory_for(live, wanted) <= left;
      left -= memory_for(live, plan.emplace_back(fits ? wanted : Holding{}));
      all_fit = all_fit && fits;
    }
    if (all_fit) break;
  }
  return plan;
}

/// A budget that is short for a while, as during a build, is no reason to give anything up.
bool is_improvement(const Snapshot& snapshot, const std::vector<Holding>& plan) {
  for (std::size_t index = 0; index < plan.size(); ++index) {
    if (plan[index].better_than(holding_of(snapshot.segments[index]))) return true;
  }
  return false;
}

}  // namespace

bool holds_all_codes(const Snapshot& snapshot) {
  return std::ranges::all_of(snapshot.segments, [](const LiveSegment& live) {
    const CodeGraph* graph = live.segment->code_graph();
    return graph == nullptr || graph->holding() == graph->everything();
  });
}

void settle_residence(const Snapshot& snapshot, const storage::Budget& budget) {
  for (const LiveSegment& live : snapshot.segments) live.segment->load_layers();
  const std::vector<Holding> plan = plan_holdings(snapshot, budget.spare_available());
  if (!is_improvement(snapshot, plan)) return;

  std::size_t needed = 0;
  for (std::size_t index = 0; index < plan.size(); ++index) {
    const LiveSegment& live = snapshot.segments[index];
    if (plan[index] == holding_of(live)) continue;
    live.segment->code_graph()->release();
    needed += memory_for(live, plan[index]);
  }
  for (const LiveSegment& live : snapshot.segments) {
    if (budget.spare_available() < needed) live.segment->file().unmap();
  }
  for (std::size_t index = 0; index < plan.size(); ++index) {
    const LiveSegment& live = snapshot.segments[index];
    if (plan[index] != holding_of(live)) live.segment->code_graph()->hold(plan[index]);
  }
}

void give_up_residence(const Snapshot& snapshot) {
  for (const LiveSegment& live : snapshot.segments) {
    live.segment->file().unmap();
    for (const auto& revision : live.revision_files()) revision->file().unmap();
    if (const CodeGraph* graph = live.segment->code_graph()) graph->release();
  }
}

std::vector<Residence> expected_residence(const Snapshot& snapshot, const storage::Budget& budget) {
  std::size_t spare = budget.spare_available();
  for (const LiveSegment& live : snapshot.segments) {
    if (const std::size_t layers = live.segment->cost_of_layers(); 2 * layers <= spare) spare -= layers;
  }
  const std::vector<Holding> plan = plan_holdings(snapshot, spare);
  const bool changes = is_improvement(snapshot, plan);
  std::vector<Residence> all;
  std::size_t needed = 0;
  for (const LiveSegment& live : snapshot.segments) {
    all.push_back({changes ? plan[all.size()] : holding_of(live), live.segment->rows_mapped()});
    spare += memory_for(live, holding_of(live));
    needed += memory_for(live, all.back().holding);
  }
  for (std::size_t index = 0; index < all.size() && spare < needed; ++index) {
    spare += snapshot.segments[index].segment->file().mapped_bytes();
    all[index].rows_mapped = false;
  }
  spare -= std::min(spare, needed);
  for (std::size_t index = 0; index < all.size(); ++index) {
    const Segment& segment = *snapshot.segments[index].segment;
    const Range stretch = segment.stretch_to_map(spare);
    if (all[index].rows_mapped || stretch.size() == 0) continue;
    all[index].rows_mapped = true;
    spare -= segment.file().map_cost(stretch);
  }
  return all;
}

}  // namespace nnmdb::query
