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

/// The input's one segment, if its rows can stay where they are.
const query::Segment* to_convert(const BuildInput& input, std::size_t graph_k) {
  if (input.graphs.size() != 1 || input.graphs[0].rewritten || input.left_out.size() != 0) return nullptr;
  const query::Segment& segment = *input.graphs[0].segment;
  return segment.size() == input.rows.size() && segment.lists().format().length() == graph_k ? &segment
                                                                                             : nullptr;
}

void take_turns(SegmentDraft& draft, const query::Segment* converted) {
  const SlotMap slots(draft.context, draft.placement.routes);
  for (const Component* component : all_components()) {
    if (converted != nullptr) {
      component->convert(draft, *converted);
    } else if (!draft.input.graphs.empty()) {
      component->merge(draft, slots);
    } else {
      component->build(draft, slots);
    }
  }
}

void name_features(const SegmentDraft& draft) {
  Encoder names;
  for (const Component* component : all_components()) {
    if (const std::string_view feature = component->feature(draft); !feature.empty())
      names.put_array(feature);
  }
  if (!names.bytes().empty()) draft.writer.add_value(storage::kFeatureSection, names.bytes());
}

/// Also finds the `probes` for measuring its recall, if it needs that.
storage::SegmentSeal write_segment(const graph::Context& context, const BuildSite& site, BuildInput input,
                                   Layout layout, const std::filesystem::path& path,
                                   std::vector<Probe>& probes) {
  const query::Segment* converted = to_convert(input, site.graph_k);
  Placement placement = converted != nullptr ? Placement{make_exact_space(site.measure), {}, {}, {}}
                                             : place_rows(context, site.measure, input);
  storage::SegmentWriter writer(path, context.scratch.budget);
  SegmentDraft draft{context, site.measure, site.graph_k,     input.live_rows(),
                     layout,  writer,       std::move(input), std::move(placement)};
  name_features(draft);
  take_turns(draft, converted);
  if (needs_recalls(site.measure, draft.size))
    probes = find_probes(context, *draft.placement.space, draft.working_rows().table);
  draft.working_copy = {};

  context.report("writing", 0, draft.size);
  std::vector<std::unique_ptr<SweptSection>> sections;
  for (const Component* component : all_components()) {
    if (auto section = component->swept_section(draft)) sections.push_back(std::move(section));
  }
  sweep(context, draft.rows, draft.edges, draft.lists ? &*draft.lists : nullptr, sections, writer);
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

storage::SegmentEntry build_segment(BuildSite& site, StagedRows& staged, Layout layout,
                                    const std::filesystem::path& path, bool beside_writes) {
  ensure(!staged.empty() && layout != Layout::automatic, "a segment has a row and a layout");
  storage::BackgroundSync sync(path);
  storage::SegmentEntry entry;
  entry.rows = staged.live_rows();
  std::optional<BuildMemory> memory(std::in_place, site, staged, beside_writes);
  BuildInput input = staged.finish();
  check_free_space(site,
                   disk_to_build(site.measure, site.graph_k, layout, input.live_rows(), memory->spills()) +
                       kDiskPerDetailByte * input.details.size());
  input.rows.work_within(memory->budget());
  input.details.work_within(memory->budget());
  graph::Context context{
      {memory->budget(), site.scratch.disk, site.scratch.directory, memory->spills()},
      memory->threads(),
      site.counters.distances,
      [](const Progress& progress) { report(progress.phase, progress.done, progress.total); }};
  if (site.forced_window_rows != 0) context.most_window_rows = site.forced_window_rows;
  std::vector<Probe> probes;
  with_team([&] { entry.seal = write_segment(context, site, std::move(input), layout, path, probes); });

  // Codes are measured in the build's own memory, since the segments that this one replaces may hold all that
  // is spare. Records are better served by the cache, which gets that memory.
  if (layout != Layout::compact || !site.measure.coded()) memory.reset();
  report("measuring recall");
  if (!probes.empty()) {
    storage::Budget& budget = memory ? memory->budget() : site.scratch.budget;
    const query::Segment segment(path, entry.seal, site.measure, site.scratch.disk, budget);
    entry.tuning = calibrate(site.searcher, segment, probes, budget);
  }
  memory.reset();
  report("syncing");
  sync.finish();
  return entry;
}

}  // namespace nnmdb::engine
