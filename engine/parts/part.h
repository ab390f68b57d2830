#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "engine/graph/cell_groups.h"
#include "engine/graph/diversify.h"
#include "engine/join/knn_lists.h"
#include "engine/join/local_join.h"
#include "engine/placement/spaces.h"

namespace nnmdb::engine {

/// The memory of a part, in a build whose budget has `free` bytes at its start.
graph::GroupRoom part_room(const graph::Context& context, std::size_t graph_k, const graph::Space& space,
                           std::size_t free);

/// What a row takes to a part, beside its copy in the working space. `told` numbers follow it.
struct Ticket {
  /// It tells of this many cells, or this many of the row's nearest neighbours, at most.
  static constexpr std::size_t kMostCells = 10;
  static constexpr std::size_t kMostNeighbors = 32;

  Slot slot;
  float bound;  ///< The row needs no neighbour from this score on.
  graph::Side side;
  std::uint16_t told;
};

/// A neighbour that a row has met away from home.
struct Find {
  Slot target;
  graph::Neighbor neighbor;
};

/// A candidate for an edge of the row at `from`, which the upper layers suggest.
struct Bridge {
  Slot from;
  Slot to;

  friend auto operator<=>(const Bridge&, const Bridge&) = default;
};

/// Puts a neighbour into a sorted list whose unused entries have kNoSlot, unless it is there or too far.
void enter(std::span<graph::Neighbor> list, graph::Neighbor neighbor);

/// The rows of one part in memory, and one round of joins on them. It depends on no other part.
///
/// The hosts' lists are given by slot, as `k` Neighbor of which unused ones have kNoSlot.
class Part {
 public:
  using TakeFinds = std::function<void(std::span<const Find>)>;

  Part(const graph::Context& context, const graph::Space& space, std::size_t k, Range hosts,
       std::size_t most_guests, std::size_t most_told);

  /// Adds a host or a guest. Every host must come.
  void add(const Ticket& ticket, std::span<const std::uint32_t> told, const std::byte* row);

  /// Joins the cells that the tickets name, and writes the hosts' lists. With `descends`, one round of the
  /// descent follows.
  void seed(bool descends, const storage::RowView& lists, const TakeFinds& take);
  /// Descends around the hosts from their lists, which it improves. A guest's ticket names its nearest.
  void descend(const storage::RowView& lists, const TakeFinds& take);
  /// After that: returns `rule.edges` places for each host.
  storage::SpillArray choose_edges(graph::EdgeRule rule, std::span<const Bridge> bridges);

  // By *place*: the hosts in order, and then the guests as they came.
  [[nodiscard]] storage::RowView rows_by_place() const { return rows_.rows(); }
  [[nodiscard]] std::span<const Slot> slots() const { return slots_.span().first(size_); }

 private:
  [[nodiscard]] graph::Rows rows() const { return {space_, rows_, size_}; }
  [[nodiscard]] std::span<graph::Neighbor> list_at(const storage::RowView& lists, std::size_t place) const {
    return {as<graph::Neighbor>(lists[hosts_.first + place]), k_};
  }
  [[nodiscard]] std::span<const std::uint32_t> told(std::size_t place) const {
    return told_.span().subspan(place * most_told_, tickets_[place].told);
  }
  void run_rounds(graph::LocalJoins& joins, std::size_t rounds) const;
  void index_guests();
  /// kNoSlot for a row that is not here.
  [[nodiscard]] Slot place_of(Slot slot) const;
  /// Gives each row a list with its side, its bound, and what known(place, neighbors) adds.
  void start_lists(std::size_t guest_length,
                   const std::function<void(std::size_t, std::vector<graph::Neighbor>&)>& known);
  void hand_in(const storage::RowView& lists, const TakeFinds& take) const;

  graph::Context context_;
  const graph::Space& space_;
  std::size_t k_;
  Range hosts_;
  std::size_t most_told_;
  std::size_t size_;
  storage::SpillArray rows_;
  storage::Array<Slot> slots_;
  storage::Array<Ticket> tickets_;
  storage::Array<std::uint32_t> told_;
  std::optional<graph::KnnLists> lists_;
  storage::Array<Slot> index_;  // A hash table of the guests' places.
  storage::Array<std::uint64_t>
      filter_;  // A bit for each guest's slot, wrapped around. It spares most lookups.
};

}  // namespace nnmdb::engine
