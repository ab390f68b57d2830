#include "engine/build/segment_builder.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "engine/build/build_memory.h"
#include "engine/build/calibration.h"
#include "engine/components/detail_writer.h"
#include "engine/components/record_writer.h"
#include "engine/components/upper_layers.h"
#include "engine/graph/cells.h"
#include "engine/join/window.h"
#include "engine/placement/placement.h"
#include "storage/io/background_sync.h"
#include "storage/io/directory.h"
#include "storage/runtime/parallel.h"
#include "storage/spill/sorter.h"

namespace nnmdb::engine {
namespace {

using graph::Route;
using storage::SpillArray;

constexpr std::uint64_t kRotationSeed = 0x6e6e6d6462;
/// The TLB covers much of a smaller file.
constexpr std::size_t kLeastHugeFile = 16 * kMiB;
constexpr std::size_t kIdChunk = 4 * kKiB;
/// Details and their terms, in sorted runs and in the segment.
constexpr std::size_t kDiskPerDetailByte = 5;

/// Copies the rows to their slots, and writes the id index.
SpillArray move_to_slots(const graph::Context& context, const query::RowMetric& measure,
                         const BuildInput& input, const SpillArray& routes, storage::SegmentWriter& writer) {
  SpillArray rows(context.scratch, input.live_rows(), measure.row_bytes());
  storage::SpillScatter scatter(context.scratch, rows, 8 * context.share());
  storage::Sorter<query::IdEntry> ids(context.scratch,
                                      std::min(context.share(), rows.size() * sizeof(query::IdEntry)));
  for_each_range(
      {0, input.rows.size()}, context.range_rows(measure.row_bytes() + sizeof(Route)), [&](Range range) {
        context.report("ordering rows", range.first, input.rows.size());
        const auto some_rows = input.rows.open(range);
        const auto some_routes = routes.open(range);
        const auto slot_of = [&](std::size_t index) { return as<Route>(some_routes[index])->slot; };
        parallel_each(rows.resident() ? context.threads : 1, range, 256,
                      [&](std::size_t index, std::size_t /*thread*/) {
                        if (slot_of(index) != kNoSlot)
                          std::copy_n(some_rows[index], measure.row_bytes(), scatter.row(slot_of(index)));
                      });
        for (std::size_t index = range.first; index < range.last; ++index) {
          if (slot_of(index) != kNoSlot) ids.add({measure.key(some_rows[index]), slot_of(index)});
        }
      });
  scatter.finish();
  auto& section = writer.add_section(query::kIdSection, sizeof(query::IdEntry), kIdChunk);
  ids.drain([&](const query::IdEntry& entry) { section.append(bytes_of(entry)); });
  section.close();
  return rows;
}

SpillArray working_copy(const graph::Context& context, const WorkingSpace& space, const SpillArray& rows) {
  SpillArray copy(context.scratch, rows.size(), space.row_bytes());
  for_each_range({0, rows.size()}, context.range_rows(space.row_bytes()), [&](Range range) {
    const auto out = copy.open(range, SpillArray::Access::overwrite);
    encode_rows(context, space, rows, range, out);
    out.commit();
  });
  return copy;
}

/// An input segment's stored graph, by the new slots and without the rows that are left out.
graph::Subgraph stored_graph(const graph::Context& context, const BuildInput::Graph& stored,
                             const SpillArray& routes) {
  return [&context, &stored, &routes](const graph::TakeList& take) {
    const query::Segment& segment = *stored.segment;
    const auto list_at = [&](storage::SectionCursor& cursor, std::size_t slot) {
      return std::span(as<query::ListEntry>(cursor.at(slot)),
                       std::min(segment.list_length(), segment.size() - 1));
    };
    auto scores = segment.lists(storage::SectionCursor::kScan);
    std::vector<graph::Neighbor> neighbors;
    graph::Window window(context, routes, context.share(), [&](const graph::Window& full) {
      const auto new_slot = [&](Slot place) { return as<Route>(full.row(place))->slot; };
      for (std::size_t index = 0; index < full.size(); ++index) {
        const auto [places, old_slot] = full[index];
        if (new_slot(places[0]) == kNoSlot) continue;
        const auto list = list_at(scores, old_slot);
        neighbors.clear();
        for (std::size_t rank = 0; rank + 1 < places.size(); ++rank) {
          if (const Slot slot = new_slot(places[rank + 1]); slot != kNoSlot)
            neighbors.push_back({slot, list[rank].score});
        }
        take(new_slot(places[0]), neighbors);
      }
    });
    auto lists = segment.lists(storage::SectionCursor::kScan);
    std::vector<Slot> group;
    for (Slot slot = 0; slot < segment.size(); ++slot) {
      group.assign(1, static_cast<Slot>(stored.first + slot));
      for (const query::ListEntry& entry : list_at(lists, slot)) {
        if (entry.slot != kNoSlot)
          group.push_back(static_cast<Slot>(stored.first + segment.checked(entry.slot)));
      }
      window.add(group, slot);
    }
    window.flush();
  };
}

/// Segments are joined by S-Merge. New rows join a segment by J-Merge, or else the largest upper layer, as
/// the last step of H-Merge.
graph::KnnLists merge_graphs(const graph::Context& context, const graph::Rows& rows, std::size_t k,
                             const BuildInput& input, const SpillArray& routes,
                             const graph::Subgraph& layer) {
  std::vector<graph::Subgraph> graphs;
  for (const BuildInput::Graph& stored : input.graphs)
    graphs.push_back(stored_graph(context, stored, routes));
  if (graphs.size() > 1) return graph::s_merge(context, rows, k, routes, graphs);
  return graph::j_merge(context, rows, k, routes, graphs.empty() ? layer : graphs[0]);
}

/// Also finds the `probes` for measuring its recall, if it needs that.
storage::SegmentSeal write_segment(const graph::Context& context, const query::RowMetric& measure,
                                   std::size_t k, BuildInput input, const std::filesystem::path& path,
                                   std::vector<Probe>& probes) {
  Placement placement = place_rows(context, measure, input);
  const WorkingSpace& space = *placement.space;
  query::SegmentHeader header{kRotationSeed, find_centre(context, measure, input, placement), {}};
  const query::EdgeCodec codec(measure, header.centre, header.rotation_seed);

  storage::SegmentWriter writer(path, context.scratch.budget);
  UpperLayers layers(context, codec, input, placement, writer);
  placement.leader_rows = SpillArray();
  header.layer_sizes = layers.sizes();
  writer.add_value(query::kHeaderSection, header.encode().bytes());

  write_details(context, input, placement.routes, writer);
  const WholeSets sets(context, measure, input, placement.routes);
  const SpillArray rows = move_to_slots(context, measure, input, placement.routes, writer);
  input.rows = SpillArray();
  SpillArray copy = space.exact() ? SpillArray() : working_copy(context, space, rows);
  const graph::Rows working{space, space.exact() ? rows : copy, rows.size()};

  const graph::KnnLists lists =
      merge_graphs(context, working, k, input, placement.routes, layers.take_graph());
  placement.routes = SpillArray();
  const auto bridges = [&](const graph::Suggest& suggest) { layers.suggest_edges(suggest); };
  const SpillArray edges =
      graph::diversify(context, working, lists, {kChosenEdges, measure.coded(), bridges});
  if (needs_recalls(measure, rows.size())) probes = find_probes(context, space, working.table);
  copy = SpillArray();

  if (!context.scratch.spill && rows.size() * codec.layout().bytes > kLeastHugeFile &&
      context.scratch.budget.available() > rows.size() * codec.layout().bytes)
    writer.cache_in_huge_pages();
  write_records(context, codec, rows, lists, edges, sets, writer);

  return writer.finish();
}

void check_free_space(const Store& store, std::size_t needed) {
  if (const std::size_t free = storage::free_space(store.directory); free < needed) {
    throw Error(ErrorKind::no_space,
                fmt::format("{} needs about {}M of free disk space for this work, but has {}M",
                            store.directory.string(), divide_up(needed, kMiB), free / kMiB));
  }
}

}  // namespace

storage::SegmentEntry build_segment(Store& store, StagedRows& staged, const std::filesystem::path& path,
                                    bool beside_writes) {
  const std::size_t k = store.settings().graph_k;
  storage::BackgroundSync sync(path);
  storage::SegmentEntry entry;
  entry.rows = staged.live_rows();
  std::vector<Probe> probes;
  {
    BuildMemory memory(store, staged, beside_writes);
    BuildInput input = staged.finish();
    check_free_space(store, disk_to_build(store.measure, k, input.live_rows(), memory.spills()) +
                                kDiskPerDetailByte * input.details.size());
    input.rows.work_within(memory.budget());
    input.details.work_within(memory.budget());
    graph::Context context{
        {memory.budget(), store.disk, store.directory, memory.spills()},
        memory.threads(),
        store.counters.distances,
        [](const Progress& progress) { report(progress.phase, progress.done, progress.total); }};
    if (store.forced_window_rows != 0) context.most_window_rows = store.forced_window_rows;
    with_team([&] { entry.seal = write_segment(context, store.measure, k, std::move(input), path, probes); });
  }

  report("measuring recall");
  if (!probes.empty()) {
    const query::Segment segment(path, entry.seal, store.measure, store.disk, store.budget);
    entry.tuning = calibrate(store.searcher, segment, probes, store.budget);
  }
  report("syncing");
  sync.finish();
  return entry;
}

}  // namespace nnmdb::engine
