#include "engine/draft/upper_layers.h"

#include <algorithm>
#include <utility>

#include "query/segment/layers.h"

namespace nnmdb::engine {
namespace {

/// Half of the usual k, as in the paper.
constexpr std::size_t kLayerK = 16;
/// Of H-Merge's doublings, every this many is kept as a layer.
constexpr std::size_t kDoublingsPerLayer = 4;
/// Rows of its cell that a leader is given as candidates.
constexpr std::size_t kCellEdges = 16;

constexpr std::size_t kCentreSample = 255;

}  // namespace

std::vector<float> find_centre(const graph::Context& context, const query::RowMetric& measure,
                               const BuildInput& input, const Placement& placement) {
  if (!measure.coded()) return {};
  const std::size_t count =
      std::min({kCentreSample, placement.leaders.size(), context.share() / measure.working_bytes() + 1});
  const storage::Array<float> columns(context.scratch.budget, count * measure.dimensions());
  for_each_leader_row(context, input, placement.leaders.span().first(count),
                      [&](std::size_t index, const std::byte* row) {
                        const query::FloatVector floats = measure.vector(row);
                        const std::span<const float> vector = floats.values();
                        for (std::size_t column = 0; column < vector.size(); ++column) {
                          columns[column * count + index] = vector[column] * measure.scale(row);
                        }
                      });
  std::vector<float> centre;
  for (float* column = columns.begin(); column != columns.end(); column += count) {
    std::nth_element(column, column + count / 2, column + count);
    centre.push_back(column[count / 2]);
  }
  return centre;
}

UpperLayers::UpperLayers(const graph::Context& context, const query::EdgeCodec& codec,
                         const BuildInput& input, const Placement& placement, storage::SegmentWriter& writer)
    : context_(context), quiet_(context.in_memory()), placement_(placement) {
  const query::RowMetric& measure = codec.measure();
  std::vector<std::byte> point(query::LayerPoint::bytes(measure));
  std::vector<float> scratch;
  auto& points = writer.add_section(query::Layers::kPointSection, point.size(), kChunkBytes);
  for_each_leader_row(context, input, placement.leaders.span(), [&](std::size_t index, const std::byte* row) {
    query::LayerPoint::write_row(codec, row, placement.leaders[index].slot, point.data(), scratch);
    points.append(point);
  });
  points.close();

  const graph::Rows rows{*placement.space, placement.leader_rows, placement.leaders.size()};
  lists_ =
      graph::h_merge(quiet_, rows, kLayerK, [&](const graph::KnnLists& lists) { add_layer(lists, writer); });
  std::reverse(sizes_.begin(), sizes_.end());
}

// The edges of each graph are candidates in the next. Those from the small graphs are long, and keep the
// layers connected however the rows cluster.
void UpperLayers::add_layer(const graph::KnnLists& lists, storage::SegmentWriter& writer) {
  const std::size_t all = placement_.leaders.size();
  context_.report("building layers", lists.size(), all);
  const auto carried = [&](const graph::Suggest& suggest) { for_each_edge(suggest); };
  edges_ = graph::diversify(quiet_, {*placement_.space, placement_.leader_rows, lists.size()}, lists,
                            {query::kLayerEdges, true, carried});

  std::size_t doublings_left = 0;
  while (all >> doublings_left > lists.size()) ++doublings_left;
  if (doublings_left % kDoublingsPerLayer != 0) return;
  sizes_.push_back(lists.size());
  auto& section = writer.add_section(query::Layers::edge_section(doublings_left / kDoublingsPerLayer),
                                     edges_.row_bytes(), kChunkBytes);
  section.append({edges_.rows()[0], edges_.size() * edges_.row_bytes()});
  section.close();
}

void UpperLayers::for_each_edge(const graph::Suggest& visit) const {
  for (Slot from = 0; from < edges_.size(); ++from) {
    for (const Slot to : std::span(as<Slot>(edges_.rows()[from]), query::kLayerEdges)) {
      if (to != kNoSlot) visit(from, to);
    }
  }
}

graph::Subgraph UpperLayers::take_graph() {
  return [this](const graph::TakeList& take) {
    std::vector<graph::Neighbor> renamed;
    graph::as_subgraph (*lists_)([&](Slot leader, std::span<const graph::Neighbor> neighbors) {
      renamed.clear();
      for (const auto& neighbor : neighbors)
        renamed.push_back({placement_.leaders[neighbor.slot].slot, neighbor.score});
      take(placement_.leaders[leader].slot, renamed);
    });
    lists_.reset();
  };
}

void UpperLayers::suggest_edges(const graph::Suggest& suggest) const {
  for_each_edge(
      [&](Slot from, Slot to) { suggest(placement_.leaders[from].slot, placement_.leaders[to].slot); });
  for (const Leader& leader : placement_.leaders) {
    const std::size_t count = std::min<std::size_t>(leader.cell_size, kCellEdges);
    for (std::size_t index = 0; index < count; ++index) {
      suggest(leader.slot, static_cast<Slot>(leader.cell_first + index * leader.cell_size / count));
    }
  }
}

}  // namespace nnmdb::engine
