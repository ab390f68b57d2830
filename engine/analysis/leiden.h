#pragma once

#include <cstdint>
#include <span>

#include "engine/analysis/weighted_graph.h"

namespace nnmdb::analysis {

/// The working memory of leiden(): four arrays, and a window in which to join the links of coarser graphs.
inline constexpr std::size_t kLeidenRowBytes = 4 * sizeof(Node) + sizeof(Link);

/// The algorithm of Traag, Waltman and van Eck, with sweeps in place of its queue, so that the graph may be
/// on disk. Gives each node a community, which is connected, and returns how many there are.
std::size_t leiden(Study& study, const WeightedGraph& graph, double resolution, std::uint64_t seed,
                   std::span<Node> communities);

}  // namespace nnmdb::analysis
