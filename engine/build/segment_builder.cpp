#include "engine/build/segment_builder.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "base/ensure.h"
#include "engine/build/build_memory.h"
#include "engine/build/calibration.h"
#include "engine/components/all.h"
#include "engine/placement/placement.h"
#include "storage/io/background_sync.h"
#include "storage/io/directory.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Details and their terms, in sorted runs and in the segment.
constexpr std::size_t kDiskPerDetailByte = 5;

/// Also finds the `probes` for measuring its recall, if it needs that.
storage::SegmentSeal write_segment(const graph::Context& context, const BuildSite& site, BuildInput input,
                                   const std::filesystem::path& path, std::vector<Probe>& probes) {
  Placement placement = place_rows(context, site.measure, input);
  storage::SegmentWriter writer(path, context.scratch.budget);
  SegmentDraft draft{context, site.measure,     site.graph_k,        input.live_rows(),
                     writer,  std::move(input), std::move(placement)};
  const SlotMap slots(context, draft.placement.routes);
  for (const Component* component : all_components())
    draft.input.graphs.empty() ? component->build(draft, slots) : component->merge(draft, slots);

  if (needs_recalls(site.measure, draft.size))
    probes = find_probes(context, *draft.placement.space, draft.working_rows().table);
  draft.working_copy = {};

  context.report("writing", 0, draft.size);
  std::vector<std::unique_ptr<SweptSection>> sections;
  for (const Component* component : all_components()) {
    if (auto section = component->swept_section(draft)) sections.push_back(std::move(section));
  }
  sweep(context, draft.rows, draft.edges, &*draft.lists, sections, writer);
  return writer.finish();
}

void check_free_space(const BuildSite& site, std::size_t needed) {
  if (const std::size_t free = storage::free_space(site.scratch.directory); free < needed) {
    throw Error(ErrorKind::no_space,
                fmt::format("{} needs about {}M of free disk space for this work, but has {}M",
                            site.scratch.directory.string(), divide_up(needed, kMiB), free / kMiB));
  }
}

}  // namespace

storage::SegmentEntry build_segment(BuildSite& site, StagedRows& staged, const std::filesystem::path& path,
                                    bool beside_writes) {
  const std::size_t k = site.graph_k;
  ensure(!staged.empty(), "a segment has a row");
  storage::BackgroundSync sync(path);
  storage::SegmentEntry entry;
  entry.rows = staged.live_rows();
  std::vector<Probe> probes;
  {
    BuildMemory memory(site, staged, beside_writes);
    BuildInput input = staged.finish();
    check_free_space(site, disk_to_build(site.measure, k, input.live_rows(), memory.spills()) +
                               kDiskPerDetailByte * input.details.size());
    input.rows.work_within(memory.budget());
    input.details.work_within(memory.budget());
    graph::Context context{
        {memory.budget(), site.scratch.disk, site.scratch.directory, memory.spills()},
        memory.threads(),
        site.counters.distances,
        [](const Progress& progress) { report(progress.phase, progress.done, progress.total); }};
    if (site.forced_window_rows != 0) context.most_window_rows = site.forced_window_rows;
    with_team([&] { entry.seal = write_segment(context, site, std::move(input), path, probes); });
  }

  report("measuring recall");
  if (!probes.empty()) {
    const query::Segment segment(path, entry.seal, site.measure, site.scratch.disk, site.scratch.budget);
    entry.tuning = calibrate(site.searcher, segment, probes, site.scratch.budget);
  }
  report("syncing");
  sync.finish();
  return entry;
}

}  // namespace nnmdb::engine
