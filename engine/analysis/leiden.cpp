#include "engine/analysis/leiden.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <utility>

#include "base/random.h"

namespace nnmdb::analysis {
namespace {

/// The second run starts from the communities of the first. A third gains next to nothing.
constexpr std::size_t kRuns = 2;
constexpr std::size_t kMostSweeps = 16;
/// Sweeps end when at most one node in this many has moved.
constexpr std::size_t kNodesPerLastMove = 200;

using Visited = WeightedGraph::Visited;

/// Works on one graph after another, each coarser than the last. A community or a part has the name of a
/// node.
class Leiden {
 public:
  Leiden(Study& study, const WeightedGraph& graph, double resolution, std::uint64_t seed)
      : study_(study),
        rows_(graph),
        seed_(seed),
        communities_(study.working_array<Node>()),
        parts_(study.working_array<Node>()),
        totals_(study.working_array<Weight>()),
        sums_(study.working_array<Weight>()) {
    double all = 0;
    graph.for_each([&](const Visited& one) { all += one.strength; });
    cost_ = resolution / std::max(all, 1.0);
  }

  /// Improves the community of each row. They are numbered from 0 then.
  std::size_t improve(std::span<Node> of_rows, std::size_t run) {
    std::ranges::copy(of_rows, communities_.begin());
    std::iota(of_rows.begin(), of_rows.end(), 0);
    std::optional<WeightedGraph> coarse;
    for (const WeightedGraph* graph = &rows_;; graph = &*coarse) {
      seed_ = scramble(seed_);
      move_nodes(*graph, run);
      refine(*graph);
      const std::size_t parts = number_parts(graph->size());
      if (parts == graph->size()) return parts;
      for (Node& node : of_rows) node = parts_[node];
      coarse = aggregate(*graph, parts);
    }
  }

 private:
  struct Choice {
    Node group;
    double gain;
  };

  /// The best of `first` and the groups that the node links to. It has been taken out of the totals.
  template <class GroupOf>
  Choice best_group(const Visited& one, Node first, const GroupOf& group_of) {
    one.for_each_link([&](const Link& link) {
      if (const Node group = group_of(link.to); group != kNoNode) sums_[group] += link.weight;
    });
    const double cost = cost_ * one.strength;
    Choice best{first, sums_[first] - cost * totals_[first]};
    one.for_each_link([&](const Link& link) {
      const Node group = group_of(link.to);
      if (group == kNoNode || sums_[group] == 0) return;
      const double gain = std::exchange(sums_[group], 0) - cost * totals_[group];
      if (gain > best.gain || (gain == best.gain && best.group != first &&
                               scramble(seed_ + group) < scramble(seed_ + best.group)))
        best = {group, gain};
    });
    return best;
  }

  void move_nodes(const WeightedGraph& graph, std::size_t run) {
    std::fill_n(totals_.begin(), graph.size(), 0);
    graph.for_each([&](const Visited& one) { totals_[communities_[one.node]] += one.strength; });
    storage::Bitmap restless(study_.working(), graph.size(), true);
    for (std::size_t sweep = 0; sweep < kMostSweeps; ++sweep) {
      report("finding clusters", run * study_.size() + study_.size() - graph.size(), kRuns * study_.size());
      std::size_t moved = 0;
      graph.for_each([&](const Visited& one) {
        // The first sweep takes a random half, which is what the seed changes most.
        if (!restless.contains(one.node) || (sweep == 0 && scramble(seed_ ^ one.node) % 2 == 0)) return;
        restless.erase(one.node);
        if (!move(one)) return;
        ++moved;
        one.for_each_link([&](const Link& link) {
          if (communities_[link.to] != communities_[one.node]) restless.insert(link.to);
        });
      });
      if (sweep > 0 && moved <= graph.size() / kNodesPerLastMove) return;
    }
  }

  bool move(const Visited& one) {
    const Node from = communities_[one.node];
    totals_[from] -= one.strength;
    Choice best = best_group(one, from, [&](Node other) { return communities_[other]; });
    if (best.gain < 0 && totals_[one.node] == 0) best.group = one.node;
    totals_[best.group] += one.strength;
    communities_[one.node] = best.group;
    return best.group != from;
  }

  /// Cuts each community into connected parts: a node that is still alone joins the best part beside it.
  void refine(const WeightedGraph& graph) {
    graph.for_each([&](const Visited& one) {
      parts_[one.node] = one.node;
      totals_[one.node] = one.strength;
    });
    graph.for_each([&](const Visited& one) {
      if (totals_[one.node] != one.strength) return;
      totals_[one.node] = 0;
      const Node community = communities_[one.node];
      const Choice best = best_group(one, one.node, [&](Node other) {
        return communities_[other] == community ? parts_[other] : kNoNode;
      });
      parts_[one.node] = best.group;
      totals_[best.group] += one.strength;
    });
  }

  /// Numbers the parts, which are the nodes of the next graph, and gives those their communities.
  std::size_t number_parts(std::size_t nodes) {
    const std::span<Node> numbers = totals_.span().first(nodes);
    std::ranges::fill(numbers, kNoNode);
    Node parts = 0;
    for (Node node = 0; node < nodes; ++node) {
      Node& number = numbers[parts_[node]];
      if (number == kNoNode) communities_[number = parts++] = communities_[node];
      parts_[node] = number;
    }
    std::ranges::fill(numbers, kNoNode);
    for (Node part = 0; part < parts; ++part) {
      Node& first = numbers[communities_[part]];
      communities_[part] = first = std::min(first, part);
    }
    return parts;
  }

  WeightedGraph aggregate(const WeightedGraph& graph, std::size_t parts) {
    return {study_, totals_.span().first(parts), sums_.span().first(parts), [&](const LinkSink& sink) {
              graph.for_each([&](const Visited& one) {
                const Node part = parts_[one.node];
                if (!sink.wants(part)) return;
                Weight within = one.strength;
                one.for_each_link([&](const Link& link) {
                  if (parts_[link.to] == part) return;
                  within -= link.weight;
                  sink.add(part, {parts_[link.to], link.weight});
                });
                if (within != 0) sink.add(part, {part, within});
              });
            }};
  }

  Study& study_;
  const WeightedGraph& rows_;
  std::uint64_t seed_;
  double cost_ = 0;  // Of a pair of nodes in one group, for each unit of the product of their strengths.
  storage::Array<Node> communities_;
  storage::Array<Node> parts_;
  storage::Array<Weight> totals_;  // The strength of each community, or of each part.
  storage::Array<Weight> sums_;    // Zero between uses.
};

}  // namespace

std::size_t leiden(Study& study, const WeightedGraph& graph, double resolution, std::uint64_t seed,
                   std::span<Node> communities) {
  Leiden state(study, graph, resolution, seed);
  std::iota(communities.begin(), communities.end(), 0);
  std::size_t count = 0;
  for (std::size_t run = 0; run < kRuns; ++run) count = state.improve(communities, run);
  return count;
}

}  // namespace nnmdb::analysis
