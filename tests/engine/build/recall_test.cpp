#include <gtest/gtest.h>

#include <cmath>

#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

constexpr std::size_t kRows = 12'000;
constexpr std::size_t kQueries = 300;

class Recall : public ::testing::TestWithParam<Metric> {
 protected:
  Database create(const std::string& name) {
    return Database::open(sandbox / name,
                          {.dimensions = rows.dimensions, .metric = GetParam(), .threads = 2});
  }

  /// Also checks that the searches walked the graph rather than scanning.
  void expect_good(const Database& db) {
    const std::uint64_t before = db.stats().distances;
    EXPECT_GE(search_recall(db, rows, queries), 0.95);
    EXPECT_LT((db.stats().distances - before) / kQueries, rows.size() / 4);
    EXPECT_GE(graph_recall(db, rows), least_graph_recall);
  }

  /// Converts it, which keeps the graph.
  void expect_good_codes(Database& db) {
    db.compact_as(Layout::compact);
    const Stats before = db.stats();
    EXPECT_GE(search_recall(db, rows, queries), 0.95);
    if (!codes_may_scan) EXPECT_LT((db.stats().distances - before.distances) / kQueries, rows.size() / 4);
  }

  void expect_good_import() {
    hold_out_queries();
    Database db = create("db");
    import_rows(db, rows, 0, rows.size());
    expect_good(db);
    db.backup(sandbox / "copy");
    Database copy = create("copy");
    expect_good_codes(copy);
  }

  /// Also for rows that arrive in turn, both before and after their segments are merged. Each piece is
  /// an import, so only the long mode also imports them whole.
  void expect_good_import_and_stream() {
    effort(0, 1) == 1 ? expect_good_import() : hold_out_queries();
    Database db = create("streamed");
    db.pause_compaction();
    for (const std::size_t first : {0, 3500, 7000})
      import_rows(db, rows, first, first + 3500, {.compact = false});
    db.put(ids_between(10'500, kRows), rows.part(10'500, kRows));
    ASSERT_EQ(db.info().segments.size(), 3);
    EXPECT_GE(search_recall(db, rows, queries), 0.95);
    EXPECT_GE(graph_recall(db, rows), 0.98);
    db.compact();
    expect_good(db);
    expect_good_codes(db);
  }

  void hold_out_queries() { queries = rows.hold_out(kQueries); }

  Sandbox sandbox;
  Sample rows = realistic(kRows + kQueries, 50, 1);
  Sample queries{};
  double least_graph_recall = 0.98;
  bool codes_may_scan = false;
};

INSTANTIATE_TEST_SUITE_P(Metrics, Recall, ::testing::Values(Metric::l2, Metric::cosine, Metric::dot),
                         [](const auto& instance) { return std::string(to_string(instance.param)); });

TEST_P(Recall, IsHighAfterAnImportAndFollowsTheEffort) {
  expect_good_import();
  for (const char* name : {"db", "copy"}) {
    SCOPED_TRACE(name);
    const Database db = create(name);
    EXPECT_EQ(db.info().segments.size(), 1);
    EXPECT_EQ(search_recall(db, rows, queries, {.exact = true}), 1);
    EXPECT_GE(search_recall(db, rows, queries, {.recall = 0.99}), 0.985);
    EXPECT_GE(search_recall(db, rows, queries, {.k = 100}), 0.95);
    EXPECT_LT(search_recall(db, rows, queries, {.ef = 10}), search_recall(db, rows, queries, {.ef = 100}));
    EXPECT_EQ(db.search(queries[7]), db.search(queries.all())[7]);
  }
}

TEST_P(Recall, AfterAMergeIsThatOfOneImport) {
  hold_out_queries();
  Database whole = create("whole");
  import_rows(whole, rows, 0, kRows);
  Database other = create("other");
  import_rows(other, rows, kRows / 2, kRows);
  Database merged = create("merged");
  import_rows(merged, rows, 0, kRows / 2);
  const auto other_before = contents_of(sandbox / "other");
  const std::uint64_t before = merged.stats().distances;
  merged.merge(sandbox / "other");

  EXPECT_LT(merged.stats().distances - before, whole.stats().distances);
  EXPECT_EQ(merged.info().segments.size(), 1);
  EXPECT_TRUE(contents_of(sandbox / "other") == other_before);
  EXPECT_NEAR(graph_recall(merged, rows), graph_recall(whole, rows), 0.01);
  EXPECT_NEAR(search_recall(merged, rows, queries, {.ef = 20}),
              search_recall(whole, rows, queries, {.ef = 20}), 0.01);
}

TEST_P(Recall, HoldsAcrossSegmentsTheBufferAndReplacedRowsAndAfterCompaction) {
  hold_out_queries();
  Database db = create("db");
  db.pause_compaction();
  // The first thousand ids start out with other vectors.
  Sample first = rows;
  std::reverse(first.values.begin(),
               first.values.begin() + static_cast<std::ptrdiff_t>(1000 * rows.dimensions));
  import_rows(db, first, 0, 7000);
  import_rows(db, rows, 7000, kRows - 200, {.compact = false});
  import_rows(db, rows, 0, 1000, {.compact = false});
  db.put(ids_between(kRows - 200, kRows), rows.part(kRows - 200, kRows));
  ASSERT_EQ(db.info().segments.size(), 3);
  ASSERT_EQ(db.info().segments[0].dead_rows, 1000);
  ASSERT_EQ(db.info().buffer_rows, 200);
  expect_good(db);

  db.compact();
  ASSERT_EQ(db.info().segments.size(), 1);
  EXPECT_EQ(db.info().segments[0].rows, kRows);
  EXPECT_EQ(contents_of(sandbox / "db").size(), 2);
  expect_good(db);
}

TEST(QuickStart, SavesDistancesOnOrdinaryRowsAndFindsAsMuch) {
  const Sandbox sandbox;
  Sample rows = realistic(12'200, 32, 1);
  const Sample queries = rows.hold_out(200);
  Database::open(sandbox / "db", {.dimensions = 32}).put(ids_between(0, rows.size()), rows.all());
  // A segment that is not mapped never starts quickly.
  const auto search = [&](const char* read_path) {
    const Variable variable("NNMDB_READ_PATH", read_path);
    const Database db = Database::open(sandbox / "db");
    const std::vector<Hits> found = db.search(queries.all(), {.ef = 28});
    const Stats work = db.stats();
    Tally tally;
    for (std::size_t query = 0; query < queries.size(); ++query)
      tally.add(found[query], db.search(queries[query], {.exact = true}));
    return std::pair(tally.recall(), work.distances - work.hops);
  };
  const auto [quick_recall, quick_distances] = search("map");
  const auto [full_recall, full_distances] = search("pread");
  EXPECT_LT(2 * quick_distances, full_distances);
  EXPECT_GE(quick_recall, full_recall - 0.01);
}

TEST_P(Recall, HoldsForVeryUnequalLengths) {
  const Sample lengths = gaussian(rows.size(), 1, 9);
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (float& value : rows[row]) value *= std::exp(lengths[row][0]);
  }
  expect_good_import_and_stream();
}

TEST_P(Recall, HoldsFarFromTheOrigin) {
  for (float& value : rows.values) value += 300;
  expect_good_import_and_stream();
}

TEST_P(Recall, HoldsWithAFewHugeOutliers) {
  for (const std::size_t row : {3, 5000, 9001}) {
    for (float& value : rows[row]) value *= 1e5F;
  }
  expect_good_import_and_stream();
}

TEST_P(Recall, HoldsForDimensionsOnVeryDifferentScales) {
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (std::size_t column = 0; column < rows.dimensions; ++column)
      rows[row][column] *= std::pow(10.0F, 3 - static_cast<float>(column) / 8);
  }
  expect_good_import_and_stream();
}

// Under dot, the rows at the origin then have their neighbours in another group, whose own lists are no guide
// to them. The graph misses a fifth of those, and no walk of codes reaches the recall.
TEST_P(Recall, HoldsWhenAFewHugeDimensionsSortTheRowsIntoGroups) {
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (std::size_t column = 0; column < 3; ++column)
      rows[row][column] = rows[row][column] * 3 + 1000.0F * static_cast<float>(row % 7 * (column + 1));
    for (std::size_t column = 40; column < rows.dimensions; ++column) rows[row][column] *= 1e-4F;
  }
  if (GetParam() == Metric::dot) least_graph_recall = 0.95;
  codes_may_scan = GetParam() == Metric::dot;
  expect_good_import();
}

TEST_P(Recall, HoldsWhenAQuerysNearestThousandRowsAreDeleted) {
  hold_out_queries();
  Database db = create("db");
  db.pause_compaction();
  import_rows(db, rows, 0, kRows);
  db.backup(sandbox / "copy");
  Database copy = create("copy");
  copy.compact_as(Layout::compact);
  copy.pause_compaction();
  Tally by_codes;
  Tally searches;
  Tally lists;
  for (std::size_t query = 0; query < 5; ++query) {
    std::vector<Id> nearest;
    for (const Hit& hit : db.search(queries[query], {.k = 1000, .exact = true})) nearest.push_back(hit.id);
    ASSERT_EQ(db.erase(nearest) + copy.erase(nearest), 2000);
    const Hits exact = db.search(queries[query], {.k = 30, .exact = true});
    ASSERT_GT(exact[0].distance, true_distance(GetParam(), queries[query], rows.of(nearest[900])));
    searches.add(db.search(queries[query]), std::span(exact).first(10));
    for (const Id& gone : std::span(nearest).first(20)) {
      const Hits around = db.search(rows.of(gone), {.exact = true});
      searches.add(db.search(rows.of(gone)), around);
      by_codes.add(copy.search(rows.of(gone)), around);
    }
    // These rows lie at the edge of the hole.
    for (const Hit& edge : exact) {
      Hits others = db.search(rows.of(edge.id), {.k = 11, .exact = true});
      std::erase_if(others, [&](const Hit& hit) { return hit.id == edge.id; });
      lists.add(db.neighbors(edge.id), std::span(others).first(10));
    }
  }
  EXPECT_GE(searches.recall(), 0.95);
  EXPECT_GE(by_codes.recall(), 0.95);
  EXPECT_GE(lists.recall(), 0.98);
}

TEST_P(Recall, HoldsForSeparatedClustersThatArriveInTurn) {
  constexpr std::size_t kClusterRows = 123;
  const Sample centres = gaussian(rows.size() / kClusterRows + 1, rows.dimensions, 9);
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (std::size_t column = 0; column < rows.dimensions; ++column)
      rows[row][column] += 200 * centres[row / kClusterRows][column];
  }
  expect_good_import_and_stream();
}

TEST_P(Recall, HoldsAmongHeapsOfDuplicates) {
  for (std::size_t row = 0; row < rows.size() / 2; ++row)
    std::copy_n(rows[row - row % 150].begin(), rows.dimensions, rows[row].begin());
  expect_good_import_and_stream();
}

// From outside, every cluster looks alike, so no greedy descent leads to the right one.
TEST(Search, FindsItsClusterAmongManyThatEachHaveDimensionsOfTheirOwn) {
  constexpr std::size_t kClusters = 24;
  constexpr std::size_t kRank = 20;
  const Sandbox sandbox;
  const Sample bases = gaussian(kClusters * kRank, 128, 1);
  const Sample weights = gaussian(20'300, kRank, 2);
  Sample rows{128, std::vector<float>(weights.size() * 128)};
  for (std::size_t row = 0; row < rows.size(); ++row) {
    for (std::size_t axis = 0; axis < kRank; ++axis) {
      for (std::size_t at = 0; at < rows.dimensions; ++at)
        rows[row][at] +=
            (axis == 0 ? 2.2F : weights[row][axis]) * bases[row * kClusters / rows.size() * kRank + axis][at];
    }
  }
  const Sample queries = rows.hold_out(300);
  Database db = Database::open(sandbox / "db", {.dimensions = 128, .layout = Layout::fast});
  import_rows(db, rows, 0, rows.size());
  EXPECT_GE(search_recall(db, rows, queries, {.ef = 20}), 0.975);
}

}  // namespace
}  // namespace nnmdb::testing
