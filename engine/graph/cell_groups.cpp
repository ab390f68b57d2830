#include "engine/graph/cell_groups.h"

#include <algorithm>
#include <numeric>
#include <utility>
#include <vector>

namespace nnmdb::graph {
namespace {

/// Groups start this full, which leaves them room to trade cells.
constexpr double kFirstFill = 0.9;
constexpr std::size_t kMostTrades = 12;
/// Trading ends with a round that moves fewer than one in this many cells.
constexpr std::size_t kFewMoves = 100;

/// Label propagation with a limit on the groups' sizes.
class CellGrouper {
 public:
  CellGrouper(storage::Budget& budget, std::span<const Route> sample, std::size_t leaders, std::size_t named,
              GroupRoom room)
      : sample_(sample),
        named_(named),
        room_(room),
        starts_(budget, leaders + 2),
        members_(budget, sample.size() * named),
        hosts_(budget, leaders),
        groups_(budget, leaders) {
    for (const Route& route : sample) ++hosts_[index_of(route.leaders[0])];
    const auto for_each_naming = [&](const auto& visit) {
      for (std::uint32_t row = 0; row < sample.size(); ++row) {
        for (const LeaderNumber leader : leaders_of(row)) visit(index_of(leader), row);
      }
    };
    for_each_naming([&](std::size_t leader, std::uint32_t /*row*/) { ++starts_[leader + 2]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    for_each_naming([&](std::size_t leader, std::uint32_t row) { members_[starts_[leader + 1]++] = row; });
  }

  /// Near leaders have near numbers, so stretches of them are a fair start.
  void start(storage::Budget& budget) {
    const bool one = sample_.size() * (room_.row + room_.host) <= room_.whole;
    const auto most = static_cast<std::size_t>((one ? 1 : kFirstFill) * static_cast<double>(room_.whole));
    const storage::Array<std::uint32_t> seen(budget, sample_.size());  // One more than a row's last group.
    loads_.assign(1, 0);
    for (std::size_t leader = 0; leader < groups_.size(); ++leader) {
      const auto unseen = [&](std::uint32_t row) { return seen[row] != loads_.size(); };
      const auto more = [&] {
        return cost(leader, static_cast<std::size_t>(std::ranges::count_if(cell(leader), unseen)));
      };
      if (const std::size_t bytes = more(); loads_.back() > 0 && bytes > 0 && loads_.back() + bytes > most)
        loads_.push_back(0);
      loads_.back() += more();
      for (const std::uint32_t row : cell(leader)) seen[row] = static_cast<std::uint32_t>(loads_.size());
      groups_[leader] = static_cast<std::uint32_t>(loads_.size() - 1);
    }
    ties_.resize(loads_.size());
  }

  /// Moves each cell to the group that its rows name most, of those that have room. Returns how many moved.
  std::size_t trade() {
    std::size_t moved = 0;
    for_each_range({0, groups_.size()}, kKiB, [&](Range some) {
      for (std::size_t leader = some.first; leader < some.last; ++leader) moved += move(leader) ? 1 : 0;
    });
    return moved;
  }

  storage::Array<std::uint32_t> take_groups() { return std::move(groups_); }

 private:
  /// Between one cell and a group.
  struct Ties {
    std::uint32_t namings = 0;  ///< Of the group's other leaders, by the cell's rows.
    std::uint32_t rows = 0;     ///< Of the cell, that name any.
    std::uint32_t last_row = kNoSlot;
  };

  [[nodiscard]] std::span<const LeaderNumber> leaders_of(std::size_t row) const {
    const auto first = std::span(sample_[row].leaders).first(named_);
    return {first.begin(), first.back() != kNoLeader ? first.end() : std::ranges::find(first, kNoLeader)};
  }
  [[nodiscard]] std::span<const std::uint32_t> cell(std::size_t leader) const {
    return members_.span().subspan(starts_[leader], starts_[leader + 1] - starts_[leader]);
  }

  /// Of a cell that brings this many rows which a group does not have.
  [[nodiscard]] std::size_t cost(std::size_t leader, std::size_t rows) const {
    return rows * room_.row + hosts_[leader] * room_.host;
  }

  bool move(std::size_t leader) {
    tied_.clear();
    for (const std::uint32_t row : cell(leader)) {
      for (const LeaderNumber other : leaders_of(row)) {
        if (index_of(other) == leader) continue;
        Ties& ties = ties_[groups_[index_of(other)]];
        if (ties.namings++ == 0) tied_.push_back(groups_[index_of(other)]);
        ties.rows += std::exchange(ties.last_row, row) != row ? 1 : 0;
      }
    }
    const auto brought = [&](std::size_t group) {
      return cost(leader, cell(leader).size() - ties_[group].rows);
    };
    const std::uint32_t own = groups_[leader];
    std::uint32_t best = own;
    for (const std::uint32_t group : tied_) {
      if (ties_[group].namings > ties_[best].namings && loads_[group] + brought(group) <= room_.whole)
        best = group;
    }
    loads_[own] -= brought(own);
    loads_[best] += brought(best);
    groups_[leader] = best;
    for (const std::uint32_t group : tied_) ties_[group] = {};
    return best != own;
  }

  std::span<const Route> sample_;
  std::size_t named_;
  GroupRoom room_;
  storage::Array<std::uint32_t> starts_;  // Of each leader's rows in members_.
  storage::Array<std::uint32_t> members_;
  storage::Array<std::uint32_t> hosts_;
  storage::Array<std::uint32_t> groups_;
  std::vector<std::size_t> loads_;  // What each group has of its room.
  std::vector<Ties> ties_;
  std::vector<std::uint32_t> tied_;
};

}  // namespace

storage::Array<std::uint32_t> group_cells(storage::Budget& budget, std::span<const Route> sample,
                                          std::size_t leaders, std::size_t named, GroupRoom room) {
  CellGrouper grouper(budget, sample, leaders, named, room);
  grouper.start(budget);
  for (std::size_t round = 0; round < kMostTrades && grouper.trade() > leaders / kFewMoves;) ++round;
  return grouper.take_groups();
}

}  // namespace nnmdb::graph
