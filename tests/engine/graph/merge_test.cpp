#include "engine/graph/merge.h"

#include <gtest/gtest.h>

#include <atomic>
#include <map>
#include <numeric>
#include <random>
#include <set>

#include "engine/graph/cell_groups.h"
#include "engine/graph/descent.h"
#include "engine/graph/diversify.h"
#include "engine/graph/seeding.h"
#include "engine/join/window.h"
#include "query/kernels/dispatch.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"

namespace nnmdb::graph {
namespace {

using testing::Sample;

constexpr std::size_t kK = 16;

/// Rows are places in a sample. Counts the pairs it compares that lie within one of some ranges.
class SpySpace final : public Space {
 public:
  explicit SpySpace(const Sample& sample) : sample_(sample) {}

  [[nodiscard]] std::size_t row_bytes() const override { return sizeof(Slot); }
  [[nodiscard]] std::size_t scratch_bytes() const override { return 0; }

  [[nodiscard]] float score(Slot a, Slot b) const {
    const float* values = sample_.values.data();
    return kernels_.squared_l2(values + a * sample_.dimensions, values + b * sample_.dimensions, 1,
                               sample_.dimensions);
  }

  void compare(RowList left, RowList right, bool upper, Tile& tile) const override {
    for (std::size_t row = 0; row < left.size(); ++row) {
      const Slot a = *as<Slot>(left[row]);
      Range own;
      for (const Range& range : watched) own = a - range.first < range.size() ? range : own;
      float* scores = tile[row];
      const std::byte* const* others = right.data();
      for (std::size_t column = upper ? row + 1 : 0, end = right.size(); column < end; ++column) {
        const Slot b = *as<Slot>(others[column]);
        scores[column] = score(a, b);
        if (b >= own.first && b < own.last) ++pairs_within;
      }
    }
  }

  std::vector<Range> watched;
  mutable std::atomic<std::size_t> pairs_within = 0;

 private:
  const Sample& sample_;
  const query::Kernels& kernels_ = query::kernels();
};

struct Routing {
  double share;  // Of their 8 nearest leaders, which rows name.
  double cost;   // In distances for each row.
  /// How often the most wanted leader is named, and how often it would be without the weights.
  std::size_t fullest;
  std::size_t fullest_unweighted;
};

/// Routes other rows to the sample's first 2,000.
Routing routing_of(const Sample& sample) {
  constexpr Slot kLeaders = 2000;
  const testing::Sandbox sandbox;
  storage::Budget budget(64 * kMiB, 0);
  storage::Disk disk;
  std::atomic<std::uint64_t> distances = 0;
  const Context context{{budget, disk, sandbox.path(), false}, 1, distances};
  const SpySpace space(sample);
  const storage::SpillArray rows(context.scratch, sample.size(), sizeof(Slot));
  const storage::SpillArray routes(context.scratch, sample.size(), sizeof(Route));
  storage::Array<const std::byte*> leaders(budget, kLeaders);
  for (Slot slot = 0; slot < sample.size(); ++slot) store(rows.rows()[slot], slot);
  for (Slot slot = 0; slot < kLeaders; ++slot) leaders[slot] = rows.rows()[slot];
  const Router router(context, space, std::move(leaders));
  distances = 0;
  router.route(rows.rows(), {kLeaders, sample.size()}, routes.rows());
  double found = 0;
  std::vector<std::size_t> named(kLeaders);
  std::vector<std::size_t> unweighted(kLeaders);
  for (Slot slot = kLeaders; slot < sample.size(); ++slot) {
    const auto nearest = [&](bool weighted) {
      std::vector<std::pair<float, Slot>> scores(kLeaders);
      for (Slot leader = 0; leader < kLeaders; ++leader)
        scores[leader] = {space.score(slot, load<Slot>(router.leader(LeaderNumber{leader}))) *
                              (weighted ? router.weight(LeaderNumber{leader}) : 1),
                          leader};
      std::nth_element(scores.begin(), scores.begin() + 7, scores.end());
      std::set<Slot> eight;
      for (const auto& entry : std::span(scores).first(8)) eight.insert(entry.second);
      return eight;
    };
    for (const Slot leader : nearest(false)) ++unweighted[leader];
    const std::set<Slot> expected = nearest(true);
    for (const LeaderNumber leader : std::span(as<Route>(routes.rows()[slot])->leaders).first(8)) {
      found += expected.contains(index_of(leader)) ? 1 : 0;
      ++named[index_of(leader)];
    }
  }
  const auto routed = static_cast<double>(sample.size() - kLeaders);
  return {found / 8 / routed, static_cast<double>(distances) / routed, std::ranges::max(named),
          std::ranges::max(unweighted)};
}

TEST(Router, LooksAsFarAsTheDataNeeds) {
  const Routing easy = routing_of(testing::gaussian(2050, 4, 1));
  const Routing hard = routing_of(testing::gaussian(2050, 64, 1));
  EXPECT_GT(easy.share, 0.8);
  EXPECT_GT(hard.share, 0.8);
  EXPECT_LT(3 * easy.cost, hard.cost);
}

TEST(Router, KeepsLeadersInDensePlacesFromDrawingMostRows) {
  const Routing routing = routing_of(testing::gaussian(2200, 64, 1));
  EXPECT_LT(3 * routing.fullest, 2 * routing.fullest_unweighted);
}

class Merges : public ::testing::Test {
 protected:
  /// A table of the sample's rows in `range`.
  storage::SpillArray table_of(Range range) {
    storage::SpillArray part({budget, disk, sandbox.path(), false}, range.size(), sizeof(Slot));
    for (std::size_t slot = 0; slot < range.size(); ++slot)
      store(part.rows()[slot], static_cast<Slot>(range.first + slot));
    return part;
  }

  using Lists = std::map<Slot, std::vector<Neighbor>>;

  Lists read(const KnnLists& lists, std::size_t first = 0) {
    Lists read;
    as_subgraph(lists)([&](Slot slot, std::span<const Neighbor> neighbors) {
      auto& list = read[static_cast<Slot>(first + slot)];
      for (const Neighbor& neighbor : neighbors)
        list.push_back({static_cast<Slot>(first + neighbor.slot), neighbor.score});
    });
    return read;
  }

  Subgraph build(Range range) {
    const storage::SpillArray some = table_of(range);
    const Rows part{space, some, range.size()};
    return [lists = read(nn_descent(context, part, kK, route_all(context, part)), range.first)](
               const TakeList& take) {
      for (const auto& list : lists) take(list.first, list.second);
    };
  }

  /// Recall@10 on rows of `range`. Every list must be full and sorted, without its own row or a repeat.
  double recall(const KnnLists& graph, Range range) {
    const Lists lists = read(graph);
    for (const auto& [slot, list] : lists) {
      std::set<Slot> distinct{slot};
      for (const Neighbor& neighbor : list) distinct.insert(neighbor.slot);
      EXPECT_EQ(distinct.size(), kK + 1) << slot;
      EXPECT_TRUE(std::is_sorted(list.begin(), list.end(),
                                 [](const Neighbor& a, const Neighbor& b) { return a.score < b.score; }));
    }
    double sum = 0;
    const std::size_t count = std::min<std::size_t>(range.size(), 200);
    for (std::size_t index = 0; index < count; ++index) {
      const auto slot = static_cast<Slot>(range.first + index * range.size() / count);
      Hits hits;
      for (const Neighbor& neighbor : lists.at(slot)) hits.push_back({neighbor.slot, 0});
      sum += testing::recall_of(Metric::l2, sample, sample[slot], hits, 10, slot);
    }
    return sum / static_cast<double>(count);
  }

  static constexpr std::size_t kRows = 4000;
  const Sample sample = testing::realistic(kRows, 24, 1);
  SpySpace space{sample};
  testing::Sandbox sandbox;
  storage::Budget budget{64 * kMiB, 0};
  storage::Disk disk;
  std::atomic<std::uint64_t> distances = 0;
  Context context{{budget, disk, sandbox.path(), false}, 2, distances};
  const storage::SpillArray table = table_of({0, kRows});
  const Rows rows{space, table, kRows};
};

TEST_F(Merges, NnDescentFindsTheNearestRows) {
  EXPECT_GE(recall(nn_descent(context, rows, kK, route_all(context, rows)), {0, kRows}), 0.98);
}

TEST_F(Merges, CellsThatAreTooLargeForATileAreEachCutInTheirOwnWay) {
  // Every cell has all rows, and is cut in two. Two rows share a piece of some cell but for 1 pair in 256.
  const Rows some{space, table, 2 * Tile::kSide};
  const storage::SpillArray routes(context.scratch, some.count, sizeof(Route));
  const auto part = routes.open({0, some.count}, storage::SpillArray::Access::overwrite);
  for (Slot slot = 0; slot < some.count; ++slot) {
    Route route{slot, {}};
    route.leaders.fill(kNoLeader);
    for (std::uint32_t rank = 0; rank < 8; ++rank) route.leaders[rank] = LeaderNumber{rank};
    store(part[slot], route);
  }
  part.commit();
  KnnLists lists(context, some.count, kK);
  LocalJoins joins(context, some, lists);
  seed(context, joins, routes);
  std::size_t missed = 0;
  for (const auto& [slot, list] : read(lists)) {
    for (Slot other = 0; other < some.count; ++other)
      missed += other != slot && space.score(slot, other) < list.at(0).score ? 1 : 0;
  }
  EXPECT_LT(missed, some.count / 20);
}

TEST_F(Merges, SMergeComparesOnlyRowsOfDifferentGraphsWhateverTheirSizes) {
  const storage::SpillArray routes = route_all(context, rows);
  for (const std::vector<Range>& parts : {std::vector<Range>{{0, 2000}, {2000, kRows}},
                                          {{0, 40}, {40, kRows}},
                                          {{0, 300}, {300, 1000}, {1000, 2500}, {2500, kRows}}}) {
    std::vector<Subgraph> graphs;
    graphs.reserve(parts.size());
    for (const Range& part : parts) graphs.push_back(build(part));
    space.watched = parts;
    const KnnLists merged = s_merge(context, rows, kK, routes, graphs);
    space.watched.clear();
    EXPECT_EQ(space.pairs_within, 0);
    for (const Range& part : parts)
      EXPECT_GE(recall(merged, part), 0.97) << part.first << " to " << part.last;
  }
}

TEST_F(Merges, JMergeComparesRawRowsWithAllButBuiltRowsNotWithEachOther) {
  const storage::SpillArray routes = route_all(context, rows);
  const Subgraph built = build({0, 2500});
  space.watched = {{0, 2500}};
  const KnnLists merged = j_merge(context, rows, kK, routes, built);
  EXPECT_EQ(space.pairs_within, 0);
  EXPECT_GE(recall(merged, {0, 2500}), 0.98);
  EXPECT_GE(recall(merged, {2500, kRows}), 0.98);
}

TEST_F(Merges, ListsThatLostNeighboursAreRefilled) {
  const Subgraph whole = build({0, kRows});
  const Subgraph holed = [&](const TakeList& take) {
    whole([&](Slot slot, std::span<const Neighbor> neighbors) {
      take(slot, slot < 100 ? neighbors.subspan(5) : neighbors);
    });
  };
  EXPECT_GE(recall(j_merge(context, rows, kK, route_all(context, rows), holed), {0, 100}), 0.98);
}

TEST_F(Merges, HMergeDoublesItsGraphUntilItHasEveryRow) {
  std::vector<std::size_t> sizes;
  const KnnLists lists =
      h_merge(context, rows, kK, [&](const KnnLists& layer) { sizes.push_back(layer.size()); });
  EXPECT_EQ(sizes, (std::vector<std::size_t>{15, 31, 62, 125, 250, 500, 1000, 2000, 4000}));
  EXPECT_GE(recall(lists, {0, kRows}), 0.98);
}

TEST_F(Merges, DiversificationKeepsTheNearestRowAndNoOccludedOne) {
  const KnnLists graph = nn_descent(context, rows, kK, route_all(context, rows));
  const Lists lists = read(graph);
  const storage::SpillArray edges = diversify(context, rows, graph, {24});
  const auto all = edges.open({0, kRows});
  for (Slot slot = 0; slot < kRows; ++slot) {
    const Slot* kept = as<Slot>(all[slot]);
    ASSERT_LE(space.score(slot, kept[0]), space.score(slot, lists.at(slot)[0].slot));
    for (std::size_t later = 1; later < 24 && kept[later] != kNoSlot; ++later) {
      for (std::size_t earlier = 0; earlier < later; ++earlier) {
        ASSERT_GE(space.score(kept[earlier], kept[later]), space.score(slot, kept[later]));
      }
    }
  }
}

TEST_F(Merges, GuestsAreFoundAndFindButNoJoinIsFormedAroundOne) {
  constexpr std::size_t kHosts = 1000;
  KnnLists lists(context, kRows, kK, kHosts, kK / 2);
  LocalJoins joins(context, rows, lists);
  seed(context, joins, route_all(context, rows));
  std::size_t most_groups = 0;
  context.progress = [&](const Progress& progress) {
    most_groups = std::max<std::size_t>(most_groups, progress.total);
  };
  descend(context, joins, lists, DescentRule::fast(kK));
  EXPECT_EQ(most_groups, kHosts);
  for (const auto& [slot, list] : read(lists)) ASSERT_EQ(list.size(), slot < kHosts ? kK : kK / 2);
  EXPECT_EQ(diversify(context, rows, lists, {24}).size(), kHosts);
}

TEST_F(Merges, CellsAreGroupedWithinTheRoomSoThatRowsTouchFewGroups) {
  const storage::SpillArray table_of_routes = route_all(context, rows);
  const std::span routes(as<Route>(table_of_routes.rows()[0]), kRows);
  constexpr std::size_t kLeaders = kRows / kRowsPerLeader;
  constexpr GroupRoom kRoom{2400, 1, 2};
  const auto groups = group_cells(budget, routes, kLeaders, 8, kRoom);
  const std::size_t count = std::set(groups.begin(), groups.end()).size();
  std::map<std::uint32_t, std::size_t> loads;
  std::size_t touched = 0;
  std::size_t touched_by_chance = 0;
  for (const Route& route : routes) {
    std::set<std::uint32_t> own;
    std::set<std::size_t> by_chance;
    for (const LeaderNumber leader : std::span(route.leaders).first(8)) {
      own.insert(groups[index_of(leader)]);
      by_chance.insert(index_of(leader) % count);
    }
    for (const std::uint32_t group : own) loads[group] += kRoom.row;
    loads[groups[index_of(route.leaders[0])]] += kRoom.host;
    touched += own.size();
    touched_by_chance += by_chance.size();
  }
  for (const auto& [group, load] : loads) EXPECT_LE(load, kRoom.whole) << group;
  EXPECT_LT(3 * touched, 2 * touched_by_chance);
}

TEST_F(Merges, AWindowOnDiskShowsEachGroupItsOwnRows) {
  context.scratch.spill = true;
  context.most_window_rows = 600;
  storage::SpillArray numbers(context.scratch, kRows, sizeof(Slot));
  const auto part = numbers.open({0, kRows}, storage::SpillArray::Access::overwrite);
  for (Slot slot = 0; slot < kRows; ++slot) store(part[slot], slot * 5);
  part.commit();

  std::mt19937 random(3);
  std::vector<std::vector<Slot>> groups(500);
  std::size_t seen = 0;
  Window window(context, numbers, 0, [&](const Window& full) {
    for (std::size_t index = 0; index < full.size(); ++index, ++seen) {
      ASSERT_EQ(full[index].mark, seen);
      std::vector<Slot> slots;
      for (const WindowPlace place : full[index].places) {
        slots.push_back(full.slot(place));
        ASSERT_EQ(load<Slot>(full.row(place)), slots.back() * 5);
      }
      ASSERT_EQ(slots, groups[seen]);
    }
  });
  for (std::uint32_t index = 0; index < groups.size(); ++index) {
    for (std::size_t count = 1 + random() % 90; count > 0; --count)
      groups[index].push_back((index * 4 + random() % 1500) % kRows);
    window.add(groups[index], index);
  }
  window.flush();
  EXPECT_EQ(seen, groups.size());
}

}  // namespace
}  // namespace nnmdb::graph
