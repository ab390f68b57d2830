#include <gtest/gtest.h>

#include <numeric>
#include <random>

#include "tests/support/measures.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

/// Each row has a "lot", drawn at random, and a "rank" by its first value, so that a range of ranks is a
/// region.
class FilteredSearch : public ::testing::Test {
 protected:
  static constexpr std::size_t kSize = 60'000;

  void fill() {
    queries = rows.hold_out(100);
    std::vector<std::size_t> order(kSize);
    std::iota(order.begin(), order.end(), 0);
    lots = ranks = order;
    std::shuffle(lots.begin(), lots.end(), std::mt19937(1));
    std::sort(order.begin(), order.end(),
              [&](std::size_t a, std::size_t b) { return rows[a][0] < rows[b][0]; });
    for (std::size_t rank = 0; rank < kSize; ++rank) ranks[order[rank]] = rank;
    std::vector<std::string> attributes;
    for (std::size_t row = 0; row < kSize; ++row)
      attributes.push_back(R"({"lot":)" + std::to_string(lots[row]) + R"(,"rank":)" +
                           std::to_string(ranks[row]) + "}");
    Import import = db.begin_import();
    import.add(ids_between(0, kSize), rows.all(), attributes);
    import.commit();
  }

  /// Returns the distances that a query took.
  [[nodiscard]] std::size_t expect_recall(const View& view, const std::string& field,
                                          std::size_t matching) const {
    SCOPED_TRACE(field + " < " + std::to_string(matching));
    SearchOptions options{.where = field + " < " + std::to_string(matching)};
    const std::uint64_t before = view.stats().distances;
    const std::vector<Hits> found = view.search(queries.all(), options);
    const std::size_t distances = (view.stats().distances - before) / queries.size();
    options.exact = true;
    const std::vector<Hits> exact = db.search(queries.all(), options);
    Tally tally;
    for (std::size_t query = 0; query < queries.size(); ++query) {
      EXPECT_EQ(found[query].size(), std::min<std::size_t>(10, matching));
      for (const Hit& hit : found[query])
        EXPECT_LT((field == "lot" ? lots : ranks)[static_cast<std::size_t>(hit.id.number())], matching);
      tally.add(found[query], exact[query]);
    }
    EXPECT_GE(tally.recall(), 0.95);
    return distances;
  }

  void expect_recall_at_every_share(const View& view) const {
    // A row that is ranked after its code was scored counts twice.
    const std::size_t ranked = view.info().layout == Layout::compact ? 20 : 0;
    for (const std::size_t matching : {6, 60, 600, 3000, 6000, 18'000, 30'000, 54'000, 60'000}) {
      EXPECT_LE(expect_recall(view, "lot", matching), std::min(matching, kSize / 10) + ranked);
      EXPECT_LE(expect_recall(view, "rank", matching), 2 * matching);
    }
  }

  void expect_recall_by_other_means() const {
    for (const std::size_t matching : {6, 600, 30'000}) {
      std::size_t asked = 0;
      const auto accept = [&](const Id& id) {
        return ++asked, lots[static_cast<std::size_t>(id.number())] < matching;
      };
      std::vector<std::int64_t> ids = ids_between(0, kSize);
      std::erase_if(ids, std::not_fn(accept));
      asked = 0;
      Tally by_callback;
      Tally by_ids;
      const std::vector<Hits> among = db.search(queries.all(), {.among = ids});
      for (std::size_t query = 0; query < 30; ++query) {
        const Hits exact =
            db.search(queries[query], {.exact = true, .where = "lot < " + std::to_string(matching)});
        by_callback.add(db.search(queries[query], {.accept = accept}), exact);
        by_ids.add(among[query], exact);
      }
      EXPECT_GE(by_callback.recall(), 0.95);
      EXPECT_GE(by_ids.recall(), 0.95);
      EXPECT_TRUE(matching < 30'000 || asked / 30 < 1000) << asked;
    }

    for (const std::size_t within : {3, 500}) {
      Tally tally;
      for (std::size_t query = 0; query < 30; ++query) {
        const Hits exact = db.search(queries[query], {.k = within, .exact = true});
        Hits found = db.search(queries[query], {.k = kMaxK, .radius = exact.back().distance});
        ASSERT_TRUE(found.empty() || found.back().distance <= exact.back().distance);
        EXPECT_LE(db.search(queries[query], {.k = 40, .radius = exact.back().distance}).size(), 40);
        found.resize(within, {-1, std::numeric_limits<float>::infinity()});
        tally.add(found, exact);
      }
      EXPECT_GE(tally.recall(), 0.95) << within;
    }
  }

  Sandbox sandbox;
  Sample rows = realistic(kSize + 100, 24, 1);
  Sample queries{};
  std::vector<std::size_t> lots;
  std::vector<std::size_t> ranks;
  Database db = Database::open(sandbox / "db", {.dimensions = 24});
};

TEST_F(FilteredSearch, KeepsItsRecallAtEveryShareOfMatchesAndByEveryMeans) {
  fill();
  expect_recall_at_every_share(db);
  {
    const Variable unmapped("NNMDB_READ_PATH", "io_uring");
    const Database on_disk = Database::open(sandbox / "db");
    EXPECT_EQ(expect_recall(on_disk, "lot", 60), 60);
    EXPECT_LT(on_disk.stats().reads, 200);
    EXPECT_LT(expect_recall(on_disk, "lot", 30'000), 1000);
  }

  expect_recall_by_other_means();

  db.compact_as(Layout::compact);
  expect_recall_at_every_share(db);
  expect_recall_by_other_means();
}

TEST_F(FilteredSearch, KeepsItsRecallWhenTheMatchesAreOtherClusters) {
  const Sample centres = gaussian(60, rows.dimensions, 9);
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (std::size_t column = 0; column < rows.dimensions; ++column)
      rows[row][column] += 100 * centres[row * 7 % 60][column];
  }
  fill();
  expect_recall_at_every_share(db);
  db.compact_as(Layout::compact);
  expect_recall_at_every_share(db);
}

}  // namespace
}  // namespace nnmdb::testing
