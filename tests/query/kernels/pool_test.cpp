// The loops of a walk's pool.

#include <algorithm>
#include <map>

#include "base/random.h"
#include "tests/query/kernels/each_set.h"
#include "tests/query/kernels/fenced.h"

namespace nnmdb::query {
namespace {

class PoolLoops : public EachSet {
 protected:
  static constexpr std::uint32_t kGroups = 11;
  static constexpr std::size_t kCells = std::size_t{kGroups} * kPoolGroup;
  static constexpr float kUseless = 12'345;

  struct Edge {
    std::uint32_t slot;
    float estimate;
    float error = 1;
  };
  using Taken = std::pair<float, std::uint32_t>;

  /// The edges after the given ones are useless, and lead to the first one's row.
  void offer(const std::vector<Edge>& edges, float horizon = kInfinity, float optimism = 0) {
    const Fenced<std::uint32_t> slots(kEdges, edges[0].slot);
    const Fenced<float> estimates(kEdges, kUseless);
    const Fenced<std::uint16_t> slopes(kEdges, 0);
    for (std::size_t edge = 0; edge < edges.size(); ++edge) {
      slots.data()[edge] = edges[edge].slot;
      estimates.data()[edge] = edges[edge].estimate;
      slopes.data()[edge] = __builtin_bit_cast(std::uint32_t, -edges[edge].error / 2) >> 16;
    }
    set_.pool.offer(table_, {slots.data(), estimates.data(), slopes.data(), -2, optimism, kUseless, horizon});
  }

  /// An infinite score if there is none.
  Taken take() {
    const std::uint32_t cell = set_.pool.best(table_);
    const Taken taken{scores_[cell], static_cast<std::uint32_t>(cells_[cell])};
    set_.pool.remove(table_, cell);
    return taken;
  }

  /// Another slot with the same cell.
  static std::uint32_t rival_of(std::uint32_t slot) {
    std::uint32_t rival = slot + 1;
    while (home_of(rival, kCells) != home_of(slot, kCells)) ++rival;
    return rival;
  }

 private:
  Fenced<std::uint64_t> cells_ = Fenced<std::uint64_t>(kCells, kEmptyCell);
  Fenced<float> scores_ = Fenced<float>(kCells, kInfinity);
  Fenced<std::int64_t> floors_ = Fenced<std::int64_t>(kGroups, std::numeric_limits<std::int64_t>::max());
  PoolTable table_{cells_.data(), scores_.data(), floors_.data(), kGroups};
};

TEST_P(PoolLoops, GiveUpEachRowOnceByTheMeanOfItsEstimates) {
  EXPECT_EQ(take().first, kInfinity);
  std::vector<std::uint32_t> slots(160);
  std::iota(slots.begin(), slots.end(), 1000);
  std::map<std::uint32_t, std::vector<double>> waiting;
  for (const std::uint32_t slot : slots) waiting[slot];
  const auto mean_of = [](const std::vector<double>& all) {
    return all.empty() ? kInfinity : std::reduce(all.begin(), all.end()) / static_cast<double>(all.size());
  };
  while (!waiting.empty()) {
    std::shuffle(slots.begin(), slots.end(), random_);
    std::vector<Edge> edges;
    for (const float estimate : floats(kEdges, 100)) {
      const std::uint32_t slot = edges.emplace_back(Edge{slots[edges.size()], estimate}).slot;
      if (waiting.contains(slot)) waiting[slot].push_back(estimate);
    }
    offer(edges);
    const auto best =
        std::ranges::min_element(waiting, {}, [&](const auto& row) { return mean_of(row.second); });
    if (best->second.empty()) continue;
    const auto [score, slot] = take();
    ASSERT_EQ(slot, best->first);
    ASSERT_NEAR(score, mean_of(best->second), 1e-3);
    waiting.erase(best);
  }
  EXPECT_EQ(take().first, kInfinity);
}

TEST_P(PoolLoops, TrustThePreciseEstimate) {
  offer({{1, 5000, 1024}, {2, 3, 0}, {3, 4, 0}, {4, 10, 3}});
  offer({{1, 1, 1}, {2, 900, 64}, {3, 4, 0}, {4, 35, 4}});
  EXPECT_NEAR(take().first, 1, 0.01);
  EXPECT_EQ(take(), Taken(3, 2));
  EXPECT_EQ(take(), Taken(4, 3));
  EXPECT_NEAR(take().first, (10.0 / 9 + 35.0 / 16) / (1.0 / 9 + 1.0 / 16), 1e-4);
}

TEST_P(PoolLoops, AreLessHopefulOfARowWithMoreEstimates) {
  offer({{1, 10, 4}, {2, 10, 4}}, kInfinity, 0.5F);
  for (int more = 0; more < 3; ++more) offer({{2, 10, 4}}, kInfinity, 0.5F);
  EXPECT_EQ(take(), Taken(8, 1));
  EXPECT_NEAR(take().first, 9, 1e-5);
}

TEST_P(PoolLoops, RememberAnEstimateBeyondTheHorizon) {
  std::vector<Edge> edges;
  for (std::uint32_t slot = 0; slot < kEdges; ++slot) edges.push_back({slot, 30});
  offer(edges, 20);
  offer({{5, 2}}, 20);
  EXPECT_EQ(take(), Taken(16, 5));
  EXPECT_GE(take().first, 20);
}

TEST_P(PoolLoops, KeepTheBetterOfTwoRowsInACell) {
  const std::uint32_t rival = rival_of(7);
  offer({{7, 5}});
  offer({{rival, 6}});
  EXPECT_EQ(take(), Taken(5, 7));
  // The row that was taken stays out, although the other has been offered since.
  offer(std::vector<Edge>(kEdges, {rival, 30}), 20);
  offer({{7, 1}}, 20);
  EXPECT_EQ(take().first, kInfinity);
  offer({{rival, 10}}, 20);
  offer({{rival_of(rival), 9}, {rival_of(rival_of(rival)), 50}}, 20);
  EXPECT_EQ(take(), Taken(9, rival_of(rival)));
}

INSTANTIATE_TEST_SUITE_P(EverySet, PoolLoops, every_set(), name_of_set);

}  // namespace
}  // namespace nnmdb::query
