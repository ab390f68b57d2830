#include "engine/build/full_build.h"

#include <algorithm>
#include <utility>

#include "engine/build/calibration.h"
#include "engine/build/segment_builder.h"
#include "engine/build/stages.h"
#include "engine/components/all.h"
#include "engine/parts/part.h"
#include "engine/placement/placement.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Details and their terms, in sorted runs and in the segment.
constexpr std::size_t kDiskPerDetailByte = 5;
/// Fewer rows are built in less time than it takes to hand them to helpers.
constexpr std::size_t kLeastHelped = 8192;

/// The input's one segment, if its rows can stay where they are.
const query::Segment* to_convert(const BuildInput& input, std::size_t graph_k) {
  if (input.graphs.size() != 1 || input.left_out.size() != 0) return nullptr;
  const query::Segment& segment = *input.graphs[0].segment;
  return segment.size() == input.rows.size() && segment.lists().format().length() == graph_k ? &segment
                                                                                             : nullptr;
}

/// Routes that leave every row at its slot.
storage::SpillArray unmoved_routes(const graph::Context& context, std::size_t rows) {
  storage::SpillArray routes(context.scratch, rows, sizeof(graph::Route));
  for_each_range({0, rows}, context.range_rows(sizeof(graph::Route)), [&](Range range) {
    const auto some = routes.open(range, storage::SpillArray::Access::overwrite);
    for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot)
      store(some[slot], graph::Route{slot, {}});
    some.commit();
  });
  return routes;
}

void take_turns(SegmentDraft& draft, const query::Segment* converted) {
  const bool renamed = converted != nullptr && draft.input.graphs[0].rewritten;
  if (renamed) draft.placement.routes = unmoved_routes(draft.context, draft.size);
  const SlotMap slots(draft.context, draft.placement.routes);
  for (const Component* component : all_components()) {
    if (converted != nullptr && !(renamed && component->changes_with_renaming())) {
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

/// Also finds the `probes` for measuring its recall, if it needs that and they are not null.
storage::SegmentSeal write_segment(const graph::Context& context, const BuildSite& site, BuildInput input,
                                   Layout layout, const std::filesystem::path& path,
                                   std::vector<Probe>* probes) {
  const query::Segment* converted = to_convert(input, site.graph_k);
  const auto room = [&, free = context.scratch.budget.available()](const WorkingSpace& space) {
    graph::GroupRoom fitting = part_room(context, site.graph_k, space, free);
    if (context.helpers == nullptr) return fitting;
    // A host has a guest or so.
    const std::size_t hosts = std::max(input.live_rows() / context.helpers->count, kLeastHelped / 2);
    fitting.whole = std::min(fitting.whole, hosts * (2 * fitting.row + fitting.host));
    return fitting;
  };
  Placement placement = converted != nullptr ? Placement{make_exact_space(site.measure), {}, {}, {}}
                                             : place_rows(context, site.measure, input, room);
  storage::SegmentWriter writer(path, context.scratch.budget);
  SegmentDraft draft{context, site.measure, site.graph_k,     input.live_rows(),
                     layout,  writer,       std::move(input), std::move(placement)};
  draft.text = site.text();
  name_features(draft);
  take_turns(draft, converted);
  if (probes != nullptr && needs_recalls(site.measure, draft.size))
    *probes = draft.in_parts() ? std::move(draft.placement.probes)
                               : find_probes(context, *draft.placement.space, draft.working_rows().table);
  draft.working_copy = {};

  if (!draft.in_parts()) context.report("writing", 0, draft.size);
  std::vector<std::unique_ptr<SweptSection>> sections;
  for (const Component* component : all_components()) {
    if (auto section = component->swept_section(draft)) sections.push_back(std::move(section));
  }
  sweep(context, draft.rows, draft.edges, draft.lists ? &*draft.lists : nullptr, sections, writer);
  return writer.finish();
}

}  // namespace

graph::Context context_for(const BuildSite& site, BuildMemory& memory) {
  graph::Context context{
      {memory.budget(), site.scratch.disk, site.scratch.directory, memory.spills()},
      memory.threads(),
      site.counters.distances,
      [](const Progress& progress) { report(progress.phase, progress.done, progress.total); }};
  if (site.forced_window_rows != 0) context.most_window_rows = site.forced_window_rows;
  return context;
}

storage::SegmentEntry build_in_full(BuildSite& site, StagedRows& staged, Layout layout,
                                    const std::filesystem::path& path, bool beside_writes, bool measured) {
  {
    const Job reading(staged.largest_unread() != nullptr ? kReadingShare : 0);
    staged.read_segments();
  }
  storage::SegmentEntry entry;
  entry.rows = staged.live_rows();
  // A build that a callback starts must not get between these errands.
  const graph::HelpScope alone(nullptr);
  const bool helped = alone.before() != nullptr && entry.rows >= kLeastHelped;
  std::optional<BuildMemory> memory(std::in_place, site, staged, beside_writes, helped);
  BuildInput input = staged.finish();
  check_free_space(site,
                   disk_to_build(site.measure, site.graph_k, layout, input.live_rows(), memory->spills()) +
                       kDiskPerDetailByte * input.details.size());
  input.rows.work_within(memory->budget());
  input.details.work_within(memory->budget());
  graph::Context context = context_for(site, *memory);
  if (helped) context.helpers = alone.before();
  const BuildWay way = to_convert(input, site.graph_k) != nullptr ? BuildWay::convert
                       : memory->spills()                         ? BuildWay::in_parts
                                                                  : BuildWay::in_memory;
  const std::vector<Stage> stages = build_stages(way, site.measure, layout, input);
  const Job job(1, stages);
  std::vector<Probe> probes;
  with_team([&] {
    entry.seal = write_segment(context, site, std::move(input), layout, path, measured ? &probes : nullptr);
  });
  if (!measured) return entry;

  // Codes are measured in the build's own memory, since the segments that this one replaces may hold all that
  // is spare. Records are better served by the cache, which gets that memory.
  if (layout != Layout::compact || !site.measure.coded()) memory.reset();
  report("measuring recall");
  if (!probes.empty()) {
    storage::Budget& budget = memory ? memory->budget() : site.scratch.budget;
    const query::Segment segment(path, entry.seal, site.measure, site.scratch.disk, budget);
    entry.tuning = calibrate(site.searcher, segment, probes, budget);
  }
  return entry;
}

}  // namespace nnmdb::engine
