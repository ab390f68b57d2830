#include "engine/analysis/weighted_graph.h"

#include <numeric>
#include <utility>

namespace nnmdb::analysis {
namespace {

/// Of the working memory, for reading the links that are fed.
constexpr std::size_t kLeftForFeeding = 2 * kMiB;
/// The window may take one part in this many of the spare memory. The graph itself needs some too.
constexpr std::size_t kWindowShare = 3;

storage::Memory take_window(Study& study, std::size_t links) {
  if (study.site.forced_window_rows != 0) links = std::min(links, study.site.forced_window_rows);
  storage::Budget& budget = study.site.scratch.budget;
  const std::size_t wanted = round_up((links + 1) * sizeof(Link), storage::kPage);
  const std::size_t own = study.working().available() - kLeftForFeeding;
  const std::size_t spare =
      std::min(round_down(budget.spare_available() / kWindowShare, storage::kPage), wanted);
  if (auto charge = spare > own ? budget.try_charge_spare(spare) : std::nullopt)
    return {std::move(*charge), spare};
  return {study.working(), std::min(own, wanted)};
}

/// Sums the repeats among one node's links.
void write_summed(std::span<Link> links, std::span<Weight> sums, TableWriter<Link>& table) {
  Link head{0, 0};
  for (const Link link : links) {
    if (sums[link.to] == 0) links[head.to++].to = link.to;
    sums[link.to] += link.weight;
    head.weight += link.weight;
  }
  for (Link& link : links.first(head.to)) link.weight = std::exchange(sums[link.to], 0);
  table.append({&head, 1});
  table.append(links.first(head.to));
}

void write_sums(std::span<Weight> sums, TableWriter<Link>& table) {
  const Link head{static_cast<Node>(std::ranges::count_if(sums, [](Weight sum) { return sum != 0; })),
                  std::reduce(sums.begin(), sums.end())};
  table.append({&head, 1});
  for (Node to = 0; to < sums.size(); ++to) {
    if (const Link link{to, std::exchange(sums[to], 0)}; link.weight != 0) table.append({&link, 1});
  }
}

}  // namespace

WeightedGraph::WeightedGraph(Study& study, std::span<std::uint32_t> places, std::span<Weight> sums,
                             const std::function<void(const LinkSink&)>& feed)
    : size_(places.size()) {
  std::ranges::fill(places, 0);
  feed({{0, size_}, places.data(), nullptr, nullptr});
  const storage::Memory memory =
      take_window(study, std::reduce(places.begin(), places.end(), std::size_t{0}));
  const std::span window(as<Link>(memory.data()), memory.size() / sizeof(Link));
  TableWriter<Link> table(study);
  for (Range nodes; nodes.last < size_; nodes.first = nodes.last) {
    // Each count becomes the place of the node's first link, and by the feed that after its last.
    for (std::size_t filled = 0; nodes.last < size_ && filled + places[nodes.last] <= window.size();
         ++nodes.last)
      filled += std::exchange(places[nodes.last], static_cast<std::uint32_t>(filled));
    if (nodes.size() == 0) {
      feed({{nodes.first, ++nodes.last}, nullptr, nullptr, sums.data()});
      write_sums(sums, table);
      continue;
    }
    feed({nodes, places.data(), window.data(), nullptr});
    std::size_t first = 0;
    for (const std::uint32_t end : places.subspan(nodes.first, nodes.size())) {
      write_summed(window.subspan(first, end - first), sums, table);
      first = end;
    }
  }
  table_ = table.finish();
}

}  // namespace nnmdb::analysis
