#include "query/search/walk_job.h"

#include <algorithm>

namespace nnmdb::query {
namespace {

/// The walk starts from the best rows of the lowest layer, one more for this much ef. Where clusters overlap
/// but their rows do not list each other, the nearest of them is often in the wrong one.
constexpr std::size_t kEffortPerEntry = 6;
constexpr std::size_t kEffortPerQuickEntry = 24;

}  // namespace

std::size_t find_entries(const WalkJob& job, const Search& search, Slot absent, Layers::Scratch& scratch,
                         std::vector<Slot>& entries) {
  entries.clear();
  for (const Place start : search.starts) {
    if (start.part == job.rows.part) entries.push_back(start.slot);
  }
  if (!entries.empty()) return 0;
  const bool quick = job.effort.quick_start;
  const std::size_t width = 1 + job.effort.ef / (quick ? kEffortPerQuickEntry : kEffortPerEntry);
  const std::size_t distances = job.segment.layers().descend(search.query, width, !quick, scratch);
  for (const Beam::Candidate& reached : scratch.reached) {
    if (reached.slot != absent) entries.push_back(reached.slot);
  }
  if (entries.empty()) entries.push_back(static_cast<Slot>((absent + 1) % job.segment.size()));
  return distances;
}

void hand_over(const Nearest& found, const Effort& effort, Search& search) {
  if (effort.most_gained < found.k()) {
    Nearest both = search.nearest;
    for (const Nearest::Entry& entry : found.entries()) both.offer(entry);
    const auto gained = std::ranges::count_if(found.entries(),
                                              [&](const auto& entry) { return entry.score <= both.bound(); });
    if (static_cast<std::size_t>(gained) > effort.most_gained) return;
  }
  for (const Nearest::Entry& entry : found.entries()) search.nearest.offer(entry);
  search.open = false;
}

}  // namespace nnmdb::query
