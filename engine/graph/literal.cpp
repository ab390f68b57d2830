#include "engine/graph/literal.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <limits>
#include <vector>

#include "base/random.h"
#include "engine/graph/descent.h"

namespace nnmdb::graph {
namespace {

// The paper's printed rule stops when no pair is compared, which never happens. These are from its authors'
// program.
constexpr std::size_t kLiteralReverse = 100;
constexpr double kLiteralSettled = 0.002;

/// Only a guard against rounding that keeps two rows swapping places.
constexpr std::size_t kMostLiteralRounds = 200;
/// The size of the paper's top layer.
constexpr std::size_t kLiteralTop = 64;

/// Leaves the front of each given list in `lists`. Returns the rears.
KnnLists split(const Context& context, const KnnLists& lists, std::span<const LiteralSide> sides,
               double kept_share) {
  KnnLists rears(context, lists.size(), lists.k());
  const auto kept = static_cast<std::size_t>(std::lround(kept_share * static_cast<double>(lists.k())));
  for (std::size_t index = 0; index < sides.size(); ++index) {
    const Side side = side_of(index);
    sides[index].graph([&](Slot slot, std::span<const Neighbor> list) {
      list = list.first(std::min(list.size(), lists.k()));
      const std::size_t front = std::min(kept, list.size());
      lists[slot].assign(side, list.first(front), Age::old);
      rears[slot].assign(side, list.subspan(front), Age::old);
    });
  }
  return rears;
}

/// Fills a list up with random rows from outside `own`.
void seed_list(const Rows& rows, const KnnLists& lists, Slot slot, Range own, std::uint64_t seed,
               Tile& tile) {
  const KnnList list = lists[slot];
  const std::size_t others = rows.count - own.size();
  std::vector<Slot> drawn;
  std::vector<const std::byte*> drawn_rows;
  while (drawn.size() < std::min(lists.k() - list.size(), others)) {
    const std::size_t place = (seed = scramble(seed)) % others;
    const auto other = static_cast<Slot>(place < own.first ? place : place + own.size());
    if (std::find(drawn.begin(), drawn.end(), other) == drawn.end())
      drawn_rows.push_back(rows.table.rows()[drawn.emplace_back(other)]);
  }
  if (drawn.empty()) return;
  const std::byte* row = rows.table.rows()[slot];
  tile.fill({&row, 1}, drawn_rows);
  for (std::size_t index = 0; index < drawn.size(); ++index) list.offer({drawn[index], tile[0][index]});
}

void seed_at_random(const Context& context, const Rows& rows, const KnnLists& lists,
                    std::span<const LiteralSide> sides, std::uint64_t seed) {
  context.report("seeding", 0, rows.count);
  std::deque<Tile> tiles;
  for (std::size_t thread = 0; thread < context.threads; ++thread) tiles.emplace_back(context, rows.space);
  parallel_each(context.threads, {0, rows.count}, 256, [&](std::size_t slot, std::size_t thread) {
    const auto side = std::partition_point(sides.begin(), sides.end(),
                                           [&](const LiteralSide& one) { return one.slots.last <= slot; });
    seed_list(rows, lists, static_cast<Slot>(slot), side != sides.end() ? side->slots : Range{slot, slot + 1},
              scramble(seed + rows.count) + slot, tiles[thread]);
  });
}

void rejoin(const KnnLists& lists, const KnnLists& rears) {
  as_subgraph(rears)([&](Slot slot, std::span<const Neighbor> rear) {
    for (const Neighbor& neighbor : rear) lists[slot].offer(neighbor);
  });
}

}  // namespace

KnnLists literal_merge(const Context& context, const Rows& rows, std::size_t k,
                       std::span<const LiteralSide> sides, const Literal& literal) {
  KnnLists lists(context, rows.count, k);
  const KnnLists rears = split(context, lists, sides, literal.kept_share);
  seed_at_random(context, rows, lists, sides, literal.seed);
  LocalJoins joins(context, rows, lists);
  descend(context, joins, lists, {k, kLiteralReverse, kLiteralSettled, kMostLiteralRounds, true});
  rejoin(lists, rears);
  return lists;
}

void literal_h_merge(const Context& context, const Rows& rows, std::size_t k, const Literal& literal,
                     const std::function<void(const KnnLists&)>& layer) {
  std::size_t doublings = 0;
  while (rows.count >> doublings > kLiteralTop) ++doublings;
  const auto grown = [&](std::span<const LiteralSide> built) {
    KnnLists lists = literal_merge(context, {rows.space, rows.table, rows.count >> doublings},
                                   doublings == 0 ? k : divide_up(k, 2), built, literal);
    layer(lists);
    return lists;
  };
  for (KnnLists lists = grown({}); doublings-- > 0;) {
    const LiteralSide built{{0, lists.size()}, as_subgraph(lists)};
    lists = grown({&built, 1});
  }
}

}  // namespace nnmdb::graph
