#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "engine/graph/diversify.h"
#include "engine/graph/merge.h"
#include "engine/placement/placement.h"
#include "query/segment/edge_codes.h"
#include "storage/segment/segment_writer.h"

namespace nnmdb::engine {

/// A direction in the middle of the rows. A median, which outliers do not move.
std::vector<float> find_centre(const graph::Context& context, const query::RowMetric& measure,
                               const BuildInput& input, const Placement& placement);

/// The layers above a new segment's graph, which H-Merge builds on the leaders.
class UpperLayers {
 public:
  static constexpr std::size_t kChunkBytes = 16 * kKiB;

  /// Builds the layers and writes their sections.
  UpperLayers(const graph::Context& context, const query::EdgeCodec& codec, const BuildInput& input,
              const Placement& placement, storage::SegmentWriter& writer);

  /// Largest first.
  [[nodiscard]] const std::vector<std::uint64_t>& sizes() const { return sizes_; }

  /// The k-NN graph of the largest layer, by the segment's slots. Running it frees the graph.
  graph::Subgraph take_graph();
  void drop_graph() { lists_.reset(); }

  /// Edges for the bottom layer that lead out of a cluster: those of the largest layer, and from each leader
  /// into its cell, where a search for any row of the cell arrives.
  void suggest_edges(const graph::Suggest& suggest) const;

 private:
  void add_layer(const graph::KnnLists& lists, storage::SegmentWriter& writer);
  void for_each_edge(const graph::Suggest& visit) const;

  const graph::Context& context_;
  graph::Context quiet_;
  const Placement& placement_;
  std::vector<std::uint64_t> sizes_;
  std::optional<graph::KnnLists> lists_;
  storage::SpillArray edges_;
};

}  // namespace nnmdb::engine
