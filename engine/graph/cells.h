#pragma once

// Cells give the merges their seeds and the rows their order. A sample of the rows are *leaders*, each row
// names its nearest few, and a cell is the rows that name one leader.

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "engine/join/local_join.h"
#include "engine/join/space.h"
#include "storage/runtime/memory.h"

namespace nnmdb::graph {

/// Rows for each leader. With the leaders that a row names, it sets the size of a cell.
inline constexpr std::size_t kRowsPerLeader = 32;

struct Route {
  static constexpr std::size_t kLeaders = 16;

  /// Of the row. kNoSlot for one that takes no part.
  Slot slot;
  /// Nearest first. Unused ones are kNoSlot.
  std::array<Slot, kLeaders> leaders;
};

/// Finds rows' nearest leaders, as matrix products in two steps: first among a few *heads*, each the mean of
/// a stretch of leaders or else one of them, and then among the followers of the nearest heads.
class Router {
 public:
  /// What a router charges for each leader.
  static constexpr std::size_t kLeaderBytes = 32;
  /// Rows that a thread routes together. More fill the tiles of the second step better.
  static constexpr std::size_t kBatchRows = 8192;

  /// How many heads a row visits, and how many leaders it names.
  struct Reach {
    std::size_t heads;
    std::size_t leaders;
  };

  /// Numbers the leaders so that near ones have near numbers. Their rows must outlive the router.
  Router(const Context& context, const Space& space, storage::Array<const std::byte*> leaders);

  [[nodiscard]] const std::byte* leader(Slot number) const { return leaders_[number]; }
  /// A row's nearest leaders are those with the least score times this. It evens out the sizes of the cells.
  [[nodiscard]] float weight(Slot number) const { return weights_.size() == 0 ? 1 : weights_[number]; }

  /// Sets the leaders of each route. Uses all threads.
  void route(const storage::RowView& rows, Range range, const storage::RowView& routes) const;

 private:
  class Worker;

  Reach choose_reach(Worker& worker) const;
  [[nodiscard]] storage::Array<float> weigh_leaders(Worker& worker) const;

  const Context& context_;
  const Space& space_;
  storage::Array<const std::byte*> leaders_;
  std::vector<const std::byte*> heads_;
  storage::Memory means_;
  std::vector<std::size_t> first_follower_;  // For each head, and then the end.
  storage::Array<Slot> followers_;
  Reach reach_{};
  storage::Array<float> weights_;
};

/// Routes rows as they are, with leaders sampled from them. The rows are in memory.
storage::SpillArray route_all(const Context& context, const Rows& rows);

/// Seeds the lists by joining each cell. `routes` is a table of Route, in any order.
void seed(const Context& context, LocalJoins& joins, const storage::SpillArray& routes);

}  // namespace nnmdb::graph
