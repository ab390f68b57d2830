// The public face of engine/graph/.

#include <fmt/core.h>

#include <algorithm>

#include "base/counted.h"
#include "engine/api/knn/workspace.h"
#include "engine/graph/diversify.h"
#include "engine/graph/literal.h"
#include "engine/graph/subgraph.h"
#include "storage/runtime/parallel.h"

namespace nnmdb {
namespace {

using engine::Workspace;
using Order = Workspace::Order;

/// Shorter lists give the descent too little to go on, so the fast form builds with these and cuts them.
constexpr std::size_t kLeastFastK = 16;
/// A merge into longer lists than it was given compares every pair afresh, so it does that only below this.
constexpr std::size_t kLeastMergeK = 8;

void check_options(const GraphOptions& options) {
  if (options.k == 0 || options.k > kMaxGraphK)
    throw Error(ErrorKind::invalid_argument,
                fmt::format("k is {}, but must be from 1 to {}", options.k, kMaxGraphK));
  if (!(options.kept_share >= 0 && options.kept_share <= 1))
    throw Error(ErrorKind::invalid_argument,
                fmt::format("the kept share is {}, but must be from 0 to 1", options.kept_share));
}

void check_coverage(std::size_t covered, const Dataset& rows, bool all) {
  if (covered == rows.size() || (!all && covered < rows.size())) return;
  throw Error(ErrorKind::invalid_argument, fmt::format("there are lists for {}, but the dataset has {}",
                                                       counted(covered, "row"), rows.size()));
}

/// Fewer than two rows have no neighbours.
KnnGraph without_edges(const Dataset& rows) {
  KnnGraph graph;
  while (graph.size() < rows.size()) graph.add({});
  return graph;
}

/// The graphs cover the first rows, and the others are raw.
KnnGraph merge(const Dataset& rows, std::span<const KnnGraph> graphs, const GraphOptions& options) {
  check_options(options);
  if (rows.size() < 2) return without_edges(rows);
  KnnGraph merged;
  Workspace work(rows, options, options.literal ? Order::given : Order::locality, options.literal);
  std::vector<graph::LiteralSide> sides;
  std::vector<graph::Subgraph> inputs;
  for (const KnnGraph& given : graphs) {
    const std::size_t first = sides.empty() ? 0 : sides.back().slots.last;
    sides.push_back({{first, first + given.size()}, inputs.emplace_back(work.as_input(given, first))});
  }
  const std::size_t fast_k =
      graphs.empty() || options.k < kLeastMergeK ? std::max(options.k, kLeastFastK) : options.k;
  with_team([&] {
    merged = work.result(options.literal
                             ? graph::literal_merge(work.context(), work.rows(), options.k, sides,
                                                    {options.kept_share, options.seed})
                             : graph::s_merge(work.context(), work.rows(), fast_k, work.routes(), inputs),
                         options.k);
  });
  return merged;
}

}  // namespace

KnnGraph::KnnGraph(std::span<const std::int64_t> rows, std::size_t k) {
  if (k == 0 || rows.size() % k != 0)
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{} row numbers do not make lists of {}", rows.size(), k));
  std::vector<Neighbor> list;
  for (std::size_t row = 0; row < rows.size() / k; ++row) {
    list.clear();
    for (const std::int64_t other : rows.subspan(row * k, k)) {
      if (other < -1 || other >= kNoSlot)
        throw Error(ErrorKind::invalid_argument, row, fmt::format("{} is not the number of a row", other));
      if (other != -1) list.push_back({static_cast<std::uint32_t>(other)});
    }
    add(list);
  }
}

void KnnGraph::add(std::span<const Neighbor> list) {
  neighbors_.insert(neighbors_.end(), list.begin(), list.end());
  starts_.push_back(neighbors_.size());
}

double KnnGraph::scanning_rate() const {
  const auto rows = static_cast<double>(size());
  return size() < 2 ? 0 : static_cast<double>(distances) / (rows * (rows - 1) / 2);
}

KnnGraph nn_descent(const Dataset& rows, const GraphOptions& options) { return merge(rows, {}, options); }

KnnGraph s_merge(const Dataset& rows, std::span<const KnnGraph> graphs, const GraphOptions& options) {
  std::size_t covered = 0;
  for (const KnnGraph& given : graphs) covered += given.size();
  check_coverage(covered, rows, true);
  return merge(rows, graphs, options);
}

KnnGraph j_merge(const Dataset& rows, const KnnGraph& first, const GraphOptions& options) {
  check_coverage(first.size(), rows, false);
  return merge(rows, {&first, 1}, options);
}

std::vector<KnnGraph> h_merge(const Dataset& rows, const GraphOptions& options) {
  check_options(options);
  if (rows.size() < 2) return {without_edges(rows)};
  Workspace work(rows, options, Order::random, options.literal);
  std::vector<KnnGraph> layers;
  const auto keep = [&](const graph::KnnLists& lists) { layers.push_back(work.result(lists, options.k)); };
  with_team([&] {
    if (options.literal) {
      graph::literal_h_merge(work.context(), work.rows(), options.k, {options.kept_share, options.seed},
                             keep);
    } else {
      graph::h_merge(work.context(), work.rows(), std::max(options.k, kLeastFastK), keep);
    }
  });
  return layers;
}

KnnGraph diversify(const Dataset& rows, const KnnGraph& graph, const GraphOptions& options) {
  check_coverage(graph.size(), rows, true);
  if (rows.size() < 2) return without_edges(rows);
  std::size_t k = 1;
  for (std::size_t row = 0; row < graph.size(); ++row)
    k = std::max(k, std::min(graph[row].size(), graph::kOwnCandidates));
  Workspace work(rows, options, Order::given, true);
  const graph::Subgraph input = work.as_input(graph, 0);
  return work.result(graph::diversify(work.context(), work.rows(),
                                      graph::adopt(work.context(), rows.size(), k, {&input, 1}),
                                      {k + graph::kOtherCandidates}));
}

}  // namespace nnmdb
