#pragma once

// Cells give the merges their seeds and the rows their order. A sample of the rows are *leaders*, each row
// names its nearest few, and a cell is the rows that name one leader.

#include <array>
#include <cstddef>
#include <span>
#include <vector>

#include "engine/join/space.h"
#include "storage/runtime/memory.h"

namespace nnmdb::graph {

/// Rows for each leader. With the leaders that a row names, it sets the size of a cell.
inline constexpr std::size_t kRowsPerLeader = 32;

/// Counts leaders so that near ones have near numbers.
enum class LeaderNumber : std::uint32_t {};
inline constexpr LeaderNumber kNoLeader{~0U};

struct Route {
  static constexpr std::size_t kLeaders = 16;

  /// Of the row. kNoSlot for one that takes no part.
  Slot slot;
  /// Nearest first. Unused ones are kNoLeader.
  std::array<LeaderNumber, kLeaders> leaders;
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

  [[nodiscard]] const std::byte* leader(LeaderNumber number) const { return leaders_[index_of(number)]; }
  /// A row's nearest leaders are those with the least score times this. It evens out the sizes of the cells.
  [[nodiscard]] float weight(LeaderNumber number) const {
    return weights_.size() == 0 ? 1 : weights_[index_of(number)];
  }

  /// Sets the leaders of each route. Uses all threads. A route names at least `least`, if there are as many.
  void route(const storage::RowView& rows, Range range, const storage::RowView& routes,
             std::size_t least = 0) const;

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
  storage::Array<std::uint32_t> followers_;  // Their numbers, as the kernels take them.
  Reach reach_{};
  storage::Array<float> weights_;
};

}  // namespace nnmdb::graph
