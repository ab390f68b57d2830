#include "engine/graph/seeding.h"

#include <algorithm>
#include <numeric>
#include <vector>

#include "base/random.h"
#include "storage/spill/sorter.h"

namespace nnmdb::graph {
namespace {

// A cell too large for a tile is cut. Its rows are shuffled first, so that each piece has rows of every side.
// Each cell has its own order, or two rows that one cut parts would be parted by all.
constexpr Slot kShuffle = 0x9e3779b1;
constexpr Slot kRestore = 0x0e8b2f51;
static_assert(kShuffle * kRestore == 1);

Slot shuffled(std::size_t leader, Slot slot) {
  return (slot ^ static_cast<Slot>(scramble(leader))) * kShuffle;
}
Slot restored(std::size_t leader, Slot member) {
  return member * kRestore ^ static_cast<Slot>(scramble(leader));
}

/// The rows of each cell.
class CellMembers {
 public:
  template <class Members>
  CellMembers(const Context& context, const Members& members) {
    members([&](std::size_t leader, Slot /*slot*/) {
      if (leader + 1 >= ends_.size()) ends_.resize(leader + 2);
      ++ends_[leader + 1];
    });
    std::partial_sum(ends_.begin(), ends_.end(), ends_.begin());
    counted_ = {context.scratch.budget, ends_.back()};
    members([&](std::size_t leader, Slot slot) { counted_[ends_[leader]++] = shuffled(leader, slot); });
  }

  /// Calls take(leader, slot), cell by cell.
  template <class Take>
  void drain(const Take& take) {
    for (std::size_t leader = 0, first = 0; leader < ends_.size(); first = ends_[leader++]) {
      const auto members = counted_.span().subspan(first, ends_[leader] - first);
      if (members.size() > Tile::kSide) storage::sort_in_steps(members);
      for (const Slot member : members) take(leader, restored(leader, member));
    }
  }

 private:
  std::vector<std::size_t> ends_ = {0};  // Of each leader's members in counted_.
  storage::Array<Slot> counted_;
};

void join_cells(LocalJoins& joins, std::size_t rows, CellMembers& members) {
  joins.run({"seeding", 0, rows / kRowsPerLeader}, [&](const LocalJoins::AddGroup& add) {
    std::vector<Slot> cell;
    std::size_t current = 0;

    const auto flush = [&] {
      // With one cell for all, every pair is offered, and the lists come out exact.
      const Pairs pairs = rows <= Tile::kSide ? Pairs::with_new : Pairs::nearest_few;
      for_each_range(
          {0, cell.size()}, divide_up(cell.size(), divide_up(cell.size(), Tile::kSide)),
          [&](Range piece) { add(std::span(cell).subspan(piece.first, piece.size()), piece.size(), pairs); });
      cell.clear();
    };
    members.drain([&](std::size_t leader, Slot slot) {
      if (!cell.empty() && (leader != current || cell.size() == 4 * Tile::kSide)) flush();
      current = leader;
      cell.push_back(slot);
    });
    if (!cell.empty()) flush();
  });
}

}  // namespace

storage::SpillArray route_all(const Context& context, const Rows& rows) {
  storage::Array<const std::byte*> leaders(context.scratch.budget,
                                           rows.count <= Tile::kSide ? 1 : rows.count / kRowsPerLeader);
  for (std::size_t leader = 0; leader < leaders.size(); ++leader) {
    leaders[leader] =
        rows.table.rows()[leader * kRowsPerLeader + scramble(leader) % std::min(kRowsPerLeader, rows.count)];
  }
  const Router router(context, rows.space, std::move(leaders));
  storage::SpillArray routes{context.scratch, rows.count, sizeof(Route)};
  router.route(rows.table.rows(), {0, rows.count}, routes.rows());
  for (Slot slot = 0; slot < rows.count; ++slot) as<Route>(routes.rows()[slot])->slot = slot;
  return routes;
}

void seed(const Context& context, LocalJoins& joins, const storage::SpillArray& routes) {
  constexpr std::size_t kRoutesAtOnce = 64 * kKiB;
  CellMembers members(context, [&](const auto& take) {
    for_each_range({0, routes.size()}, kRoutesAtOnce, [&](Range range) {
      for (std::size_t index = range.first; index < range.last; ++index) {
        const auto route = load<Route>(routes.rows()[index]);
        for (const LeaderNumber leader : route.leaders) {
          if (route.slot != kNoSlot && leader != kNoLeader) take(index_of(leader), route.slot);
        }
      }
    });
  });
  join_cells(joins, routes.size(), members);
}

void seed(const Context& context, LocalJoins& joins, std::size_t rows,
          const std::function<void(const TakeMember&)>& members) {
  CellMembers cells(context, members);
  join_cells(joins, rows, cells);
}

}  // namespace nnmdb::graph
