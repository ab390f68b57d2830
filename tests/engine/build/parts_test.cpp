// Builds and merges that do not fit memory.

#include <gtest/gtest.h>

#include <random>

#include "tests/support/measures.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

enum class Spread { one_large_cluster, sorted_by_cluster, heap_of_copies, long_rows };

struct PartsCase {
  const char* name;
  Spread spread;
  Metric metric;
  Layout layout;
};

/// Changes realistic rows in place.
void spread_out(Sample& rows, Spread spread) {
  constexpr std::size_t kClusters = 12;
  const Sample centres = gaussian(kClusters, rows.dimensions, 7);
  std::mt19937 random(3);
  for (std::size_t row = 0; row < rows.size(); ++row) {
    const std::size_t cluster = spread == Spread::sorted_by_cluster ? row * kClusters / rows.size()
                                : row % 2 == 0                      ? 0
                                                                    : random() % kClusters;
    const float length = std::lognormal_distribution<float>(0, 0.4F)(random);
    for (std::size_t at = 0; at < rows.dimensions; ++at) {
      float& value = rows[row][at];
      if (spread == Spread::one_large_cluster || spread == Spread::sorted_by_cluster)
        value += 8 * centres[cluster][at];
      if (spread == Spread::heap_of_copies && row % 3 == 0) value = rows[0][at];
      if (spread == Spread::long_rows) value *= length;
    }
  }
}

class BuildsInParts : public ::testing::TestWithParam<PartsCase> {};

INSTANTIATE_TEST_SUITE_P(
    Spreads, BuildsInParts,
    ::testing::Values(PartsCase{"OneLargeCluster", Spread::one_large_cluster, Metric::l2, Layout::fast},
                      PartsCase{"SortedByCluster", Spread::sorted_by_cluster, Metric::cosine,
                                Layout::compact},
                      PartsCase{"HeapOfCopies", Spread::heap_of_copies, Metric::l2, Layout::fast},
                      PartsCase{"LongRows", Spread::long_rows, Metric::dot, Layout::fast}),
    [](const auto& instance) { return instance.param.name; });

TEST_P(BuildsInParts, AreAsGoodAsInMemoryAndHaveExactScores) {
  const Sandbox sandbox;
  Sample rows = realistic(6200, 24, 1);
  spread_out(rows, GetParam().spread);
  const Sample queries = rows.hold_out(200);
  const Options options{.dimensions = 24,
                        .metric = GetParam().metric,
                        .background_compaction = false,
                        .layout = GetParam().layout};
  Database in_memory = Database::open(sandbox / "memory", options);
  import_rows(in_memory, rows, 0, rows.size());
  const Variable window("NNMDB_WINDOW_ROWS", "1500");
  Database db = Database::open(sandbox / "parts", options);
  import_rows(db, rows, 0, rows.size());

  db.verify();
  EXPECT_GE(graph_recall(db, rows), graph_recall(in_memory, rows) - 0.01);
  EXPECT_GE(search_recall(db, rows, queries, {.ef = 30}),
            search_recall(in_memory, rows, queries, {.ef = 30}) - 0.015);
  std::size_t entries = 0;
  db.graph(32, [&](const Id& id, std::span<const Hit> hits) {
    for (const Hit& hit : hits) {
      const double wanted = true_distance(GetParam().metric, rows.of(id), rows.of(hit.id));
      const double size =
          GetParam().metric == Metric::dot ? magnitude_of_products(rows.of(id), rows.of(hit.id)) : wanted;
      ASSERT_NEAR(hit.distance, wanted, 1e-5 * size + 1e-6);
      ++entries;
    }
  });
  EXPECT_EQ(entries, 32 * rows.size());
}

TEST(BuildInParts, MovesItsRowsOnlyAFewTimesAndAMergeComparesFewerPairs) {
  const Sandbox sandbox;
  const Sample rows = realistic(8000, 256, 1);
  const Options options{.dimensions = 256, .background_compaction = false, .layout = Layout::fast};
  {
    Database halves = Database::open(sandbox / "halves", options);
    import_rows(halves, rows, 0, 4000);
    import_rows(halves, rows, 4000, 8000, {.compact = false});
  }
  const Variable window("NNMDB_WINDOW_ROWS", "3000");
  Database imported = Database::open(sandbox / "imported", options);
  const auto written = [] { return kernel_figure("/proc/self/io", "wchar:"); };
  const std::uint64_t before = written();
  import_rows(imported, rows, 0, rows.size());
  EXPECT_LT(written() - before, 16 * rows.values.size() * sizeof(float));

  Database merged = Database::open(sandbox / "halves", options);
  merged.compact();
  EXPECT_LT(merged.stats().distances, imported.stats().distances * 3 / 4);
  EXPECT_GE(graph_recall(merged, rows), 0.99);
}

}  // namespace
}  // namespace nnmdb::testing
