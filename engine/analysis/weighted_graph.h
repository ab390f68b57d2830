#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <span>

#include "engine/analysis/table.h"

namespace nnmdb::analysis {

using Weight = std::uint32_t;

struct Link {
  Node to;
  Weight weight;
};

/// Takes the links of a graph that is being made, in any order and with repeats.
class LinkSink {
 public:
  /// The nodes whose links it takes this time. It passes over the others.
  [[nodiscard]] bool wants(Node from) const { return from - nodes_.first < nodes_.size(); }

  void add(Node from, Link link) const {
    if (!wants(from)) return;
    if (window_ != nullptr) {
      window_[places_[from]++] = link;
    } else if (sums_ != nullptr) {
      sums_[link.to] += link.weight;
    } else {
      ++places_[from];
    }
  }

 private:
  friend class WeightedGraph;

  LinkSink(Range nodes, std::uint32_t* places, Link* window, Weight* sums)
      : nodes_(nodes), places_(places), window_(window), sums_(sums) {}

  Range nodes_;
  std::uint32_t* places_;
  Link* window_;
  Weight* sums_;
};

/// An undirected graph that is read in order, and so holds nothing in memory for each node. Both ends have a
/// link, and a node may link to itself.
class WeightedGraph {
 public:
  /// A node that is being visited.
  struct Visited {
    /// Calls visit(Link) for its links to other nodes.
    template <class Visit>
    void for_each_link(const Visit& visit) const {
      cursor.for_each(links, [&](const Link& link) {
        if (link.to != node) visit(link);
      });
    }

    Node node;
    Weight strength;  ///< The sum of its links, with that to itself.
    Range links;
    TableCursor<Link>& cursor;
  };

  /// Calls `feed` for all links once to count them, and once for each range of nodes whose links fit memory.
  /// `places` and `sums` are scratch, with a value for each node. The sums are zero before and after.
  WeightedGraph(Study& study, std::span<std::uint32_t> places, std::span<Weight> sums,
                const std::function<void(const LinkSink&)>& feed);

  [[nodiscard]] std::size_t size() const { return size_; }

  /// Calls visit(const Visited&) by ascending node.
  template <class Visit>
  void for_each(const Visit& visit) const {
    TableCursor<Link> cursor(table_);
    std::size_t next = 0;
    for (Node node = 0; node < size_; ++node) {
      const Link head = cursor.at({next, next + 1})[0];
      const Range links{next + 1, next + 1 + head.to};
      visit(Visited{node, head.weight, links, cursor});
      next = links.last;
    }
  }

 private:
  std::size_t size_;
  storage::SpillArray
      table_;  // For each node the number of its links and its strength, and then those links.
};

}  // namespace nnmdb::analysis
