#include "engine/analysis/clusters.h"

#include <fmt/core.h>

#include <cmath>
#include <limits>
#include <numeric>
#include <tuple>

#include "engine/analysis/leiden.h"
#include "engine/analysis/neighbor_lists.h"
#include "engine/analysis/row_names.h"
#include "storage/spill/sorter.h"

namespace nnmdb::analysis {
namespace {

constexpr Need kClusterNeed{"find the clusters of", sizeof(Node),
                            std::max(kLeidenRowBytes, RowNames::kRowBytes + 3 * sizeof(Node))};

void check_clusters(const ClusterOptions& options, std::size_t rows) {
  check_neighbors(options.k);
  if (!(options.resolution > 0) || !std::isfinite(options.resolution)) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("the resolution is {}, but must be a number above 0", options.resolution));
  }
  if (const std::size_t most = std::numeric_limits<Weight>::max() / 2 / (options.k + 1); rows > most) {
    throw Error(
        ErrorKind::invalid_argument,
        fmt::format("with k of {}, clusters can have {} rows in all, not {}: lower k, or use a filter",
                    options.k, most, rows));
  }
}

/// For each row the first of its exact copies, as far as the lists connect those.
storage::Array<Node> first_copies(Study& study, NeighborLists& lists) {
  auto firsts = study.working_array<Node>();
  std::iota(firsts.begin(), firsts.end(), 0);
  if (study.site.measure.metric() == Metric::dot) return firsts;
  lists.for_each("reading neighbours", [&](Node node, NeighborList list) {
    for (const Neighbor& neighbor : list) {
      if (neighbor.distance > 0) break;
      const auto [low, high] =
          std::minmax({root_of(firsts.span(), node), root_of(firsts.span(), neighbor.node)});
      firsts[high] = low;
    }
  });
  for (Node& first : firsts) first = firsts[first];
  return firsts;
}

/// Each entry of a list is a link of weight 1, so rows that list each other have one of 2. Copies would be
/// cut up by the chance of their lists. So the first takes the links of all, and each other has only a link
/// to that.
WeightedGraph link_rows(Study& study, std::size_t k) {
  NeighborLists lists(study, k, NeighborLists::Passes::many);
  const auto firsts = first_copies(study, lists);
  const auto places = study.working_array<std::uint32_t>();
  const auto sums = study.working_array<Weight>();
  return {study, places.span(), sums.span(), [&](const LinkSink& sink) {
            const auto link = [&](Node a, Node b) {
              sink.add(a, {b, 1});
              sink.add(b, {a, 1});
            };
            lists.for_each("linking rows", [&](Node node, NeighborList list) {
              if (firsts[node] != node) link(node, firsts[node]);
              for (const Neighbor& neighbor : list) link(firsts[node], firsts[neighbor.node]);
            });
          }};
}

/// A high resolution would leave a row with a single link alone, and so split the copies.
void attach_leaves(const WeightedGraph& graph, std::span<Node> clusters) {
  graph.for_each([&](const WeightedGraph::Visited& one) {
    if (one.strength == 1)
      one.for_each_link([&](const Link& link) { clusters[one.node] = clusters[link.to]; });
  });
}

/// Numbers the clusters anew, the largest first, and returns their sizes. The last may be 0.
storage::Array<Node> number_by_size(Study& study, std::span<Node> clusters, std::size_t count) {
  storage::Array<Node> sizes(study.working(), count);
  const storage::Array<Node> order(study.working(), count);
  const storage::Array<Node> numbers(study.working(), count);
  for (const Node cluster : clusters) ++sizes[cluster];
  std::iota(order.begin(), order.end(), 0);
  storage::sort_in_steps(order.span(),
                         [&](Node a, Node b) { return std::tie(sizes[b], a) < std::tie(sizes[a], b); });
  for (Node number = 0; number < count; ++number) numbers[order[number]] = number;
  for (Node& cluster : clusters) cluster = numbers[cluster];
  storage::sort_in_steps(sizes.span(), std::greater<>());
  return sizes;
}

/// The walks of two links that start from each row and stay in its cluster.
storage::Array<std::uint32_t> count_inner_walks(Study& study, const WeightedGraph& graph,
                                                std::span<const Node> clusters) {
  const auto step = [&](const auto& onward) {
    auto walks = study.working_array<std::uint32_t>();
    graph.for_each([&](const WeightedGraph::Visited& one) {
      std::uint64_t sum = 0;
      one.for_each_link([&](const Link& link) {
        if (clusters[link.to] == clusters[one.node]) sum += std::uint64_t{link.weight} * onward(link.to);
      });
      walks[one.node] =
          static_cast<std::uint32_t>(std::min<std::uint64_t>(sum, std::numeric_limits<std::uint32_t>::max()));
    });
    return walks;
  };
  const auto single = step([](Node /*node*/) { return 1U; });
  return step([&](Node node) { return single[node]; });
}

}  // namespace

Clusters::Clusters(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
                   const ClusterOptions& options, const Visitor<ClusterMember>& visit)
    : study(site, snapshot, select_rows(*snapshot, options.where, options.params, site.scratch.budget),
            kClusterNeed),
      clusters_(study.answer_array<Node>()) {
  check_clusters(options, study.size());
  AttributeReader reader(*snapshot, options.select);
  const WeightedGraph graph = link_rows(study, options.k);
  const std::size_t count = leiden(study, graph, options.resolution, options.seed, clusters_.span());
  attach_leaves(graph, clusters_.span());
  const auto sizes = number_by_size(study, clusters_.span(), count);
  if (!visit) return;

  // Each row's walks become its rank.
  const auto ranks = count_inner_walks(study, graph, clusters_.span());
  const RowNames names(study, reader);
  const std::span<const Node> by_id = names.by_id();
  const auto order = study.working_array<std::uint32_t>();
  std::iota(order.begin(), order.end(), 0);
  storage::sort_in_steps(order.span(), [&](std::uint32_t a, std::uint32_t b) {
    return std::tie(clusters_[by_id[a]], ranks[by_id[b]], a) <
           std::tie(clusters_[by_id[b]], ranks[by_id[a]], b);
  });
  std::size_t next = 0;
  for (const Node size : sizes) {
    for (Node rank = 0; rank < size; ++rank) ranks[by_id[order[next++]]] = rank;
  }
  for_each_line(study.size(), [&](std::size_t line) {
    const Node node = by_id[options.central ? order[line] : line];
    if (options.central && ranks[node] >= *options.central) return;
    visit({names.id(node), clusters_[node], sizes[clusters_[node]], ranks[node], names.attributes(node)});
  });
}

}  // namespace nnmdb::analysis
