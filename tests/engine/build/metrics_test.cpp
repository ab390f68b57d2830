// Each metric and element type through the whole of a database.

#include <gtest/gtest.h>

#include "tests/support/measures.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

struct Typing {
  Metric metric;
  ElementType type;
  std::size_t dimensions = 50;
};

class Typed : public ::testing::TestWithParam<Typing> {
 protected:
  static constexpr std::size_t kSize = 6000;

  Database create(const std::string& name) {
    return Database::open(sandbox / name, {.dimensions = rows.dimensions,
                                           .metric = GetParam().metric,
                                           .type = GetParam().type,
                                           .memory = 64 << 20,
                                           .background_compaction = false,
                                           .layout = Layout::fast});
  }

  /// Also checks that the searches walked the graph rather than scanning.
  void expect_good(const Database& db) {
    const std::uint64_t before = db.stats().distances;
    EXPECT_GE(search_recall(db, rows, queries), 0.95);
    EXPECT_LT((db.stats().distances - before) / queries.size(), kSize / 2);
    EXPECT_GE(graph_recall(db, rows), 0.98);
    db.verify();
  }

  Sandbox sandbox;
  Sample rows = fitted(realistic(kSize + 200, GetParam().dimensions, 1), GetParam().metric, GetParam().type);
  Sample queries = rows.hold_out(200);
};

// Sets in 120 dimensions fit their rows. In 380, some are partial.
INSTANTIATE_TEST_SUITE_P(
    Typings, Typed,
    ::testing::Values(Typing{Metric::l1, ElementType::f32}, Typing{Metric::l1, ElementType::u8},
                      Typing{Metric::chi2, ElementType::f32}, Typing{Metric::l2, ElementType::u8},
                      Typing{Metric::cosine, ElementType::f16}, Typing{Metric::dot, ElementType::i8},
                      Typing{Metric::hamming, ElementType::bits, 100},
                      Typing{Metric::jaccard, ElementType::set, 120},
                      Typing{Metric::jaccard, ElementType::set, 380}),
    [](const auto& instance) {
      return std::string(to_string(instance.param.metric)) + "_" +
             std::string(to_string(instance.param.type)) + "_" + std::to_string(instance.param.dimensions);
    });

TEST_P(Typed, ImportsSearchesAndFilters) {
  Database db = create("db");
  std::vector<std::string> attributes;
  for (std::size_t row = 0; row < kSize; ++row)
    attributes.push_back(R"({"n":)" + std::to_string(row % 100) + "}");
  Import import = db.begin_import();
  import.add(ids_between(0, kSize), rows.all(), attributes);
  import.commit();
  expect_good(db);
  EXPECT_GE(search_recall(db, rows, queries, {.exact = true}), 0.999);  // Rounding can break a tie.

  for (const int share : {1, 70}) {
    const std::string where = "n < " + std::to_string(share);
    const std::vector<Hits> exact = db.search(queries.all(), {.exact = true, .where = where});
    const std::vector<Hits> found = db.search(queries.all(), {.where = where});
    Tally tally;
    for (std::size_t query = 0; query < queries.size(); ++query) {
      tally.add(found[query], exact[query]);
      for (const Hit& hit : found[query]) ASSERT_LT(hit.id.number() % 100, share);
    }
    EXPECT_GE(tally.recall(), 0.95) << where;
  }
}

TEST_P(Typed, KeepsItsRecallAcrossSegmentsAndTheBufferAndCompactsOnDisk) {
  Database db = create("db");
  import_rows(db, rows, 0, 3200);
  import_rows(db, rows, 3000, kSize - 100, {.compact = false});
  db.put(ids_between(kSize - 100, kSize), rows.part(kSize - 100, kSize));
  ASSERT_EQ(db.info().segments.size(), 2);
  ASSERT_EQ(db.info().buffer_rows, 100);
  EXPECT_GE(search_recall(db, rows, queries), 0.95);
  EXPECT_GE(graph_recall(db, rows), 0.98);
  db.close();

  const Variable window("NNMDB_WINDOW_ROWS", "2000");
  db = create("db");
  db.compact();
  ASSERT_EQ(db.info().segments.size(), 1);
  expect_good(db);
  db.close();

  const Variable path("NNMDB_READ_PATH", "io_uring");
  EXPECT_GE(search_recall(create("db"), rows, queries.hold_out(50)), 0.95);
}

// Their samples share about two members, which says little of their order.
TEST(LargeSets, HaveTheirTrueNeighboursThoughTheyShareLittle) {
  const Sandbox sandbox;
  Sample rows = gaussian(300, 20'000, 1);
  for (float& value : rows.values) value = value > 1.7F ? 1 : 0;
  Database db = Database::open(sandbox / "db", {.dimensions = rows.dimensions, .metric = Metric::jaccard});
  import_rows(db, rows, 0, rows.size());
  for (const std::int64_t id : {0, 100, 299})
    EXPECT_EQ(recall_of(Metric::jaccard, rows, rows.of(id), db.neighbors(id), 10, id), 1);
}

}  // namespace
}  // namespace nnmdb::testing
