// What searches hold of compact segments, under budgets smaller than a Database takes.

#include "query/snapshot/residence.h"

#include <gtest/gtest.h>

#include "query/search/searcher.h"
#include "storage/catalog/catalog.h"
#include "storage/io/directory.h"
#include "tests/support/measures.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

class Residences : public ::testing::Test {
 protected:
  static constexpr std::size_t kWidth = 128;

  /// Searches some segments with so much spare memory, and no room for a cache.
  struct Reader {
    Reader(std::size_t spare, bool ring) : budget(64 * kMiB, spare) { disk.use_ring = ring; }

    void add(const std::filesystem::path& path) {
      const storage::Manifest manifest =
          storage::Catalog::Reader(*storage::Catalog::open(path, std::nullopt)).manifest();
      for (const storage::SegmentEntry& entry : manifest.segments) {
        snapshot.segments.push_back(
            {entry,
             std::make_shared<query::Segment>(storage::segment_path(path, entry.number), entry.seal, measure,
                                              disk, budget),
             storage::SlotSet(budget)});
      }
    }

    [[nodiscard]] const query::Segment& segment(std::size_t index) const {
      return *snapshot.segments[index].segment;
    }

    query::RowMetric measure{Metric::l2, kWidth};
    storage::Disk disk;
    storage::Budget budget;
    storage::Charge rest = budget.charge(budget.limit() * 7 / 8 - budget.spare_limit() - kMiB);
    query::Counters counters;
    query::Searcher searcher{measure, disk, budget, counters, 1};
    query::Snapshot snapshot{IdKind::integer, {}, {}, {}, {measure, budget}};
  };

  Database create(const std::string& name, Layout layout, std::size_t first, std::size_t last) {
    Database db = Database::open(sandbox / name, {.dimensions = kWidth, .layout = layout});
    import_rows(db, rows, first, last);
    return db;
  }

  /// Returns the reads that a query took.
  double expect_recall(Reader& reader, const Database& db, SearchOptions options = {}) const {
    std::vector<SearchStep> steps;
    const std::vector<Hits> found = reader.searcher.search(reader.snapshot, queries.all(), options, &steps);
    double reads = 0;
    for (const SearchStep& step : steps) reads += static_cast<double>(step.work.reads);
    options.exact = true;
    const std::vector<Hits> exact = db.search(queries.all(), options);
    Tally tally;
    for (std::size_t query = 0; query < queries.size(); ++query) tally.add(found[query], exact[query]);
    EXPECT_GE(tally.recall(), 0.95) << options.where;
    return reads / static_cast<double>(queries.size());
  }

  Sandbox sandbox;
  Sample rows = realistic(12'150, kWidth, 1);
  Sample queries = rows.hold_out(150);
};

TEST_F(Residences, GiveUpPlanesAndEdgesAsMemoryFallsAndKeepTheRecall) {
  const Database db = create("db", Layout::compact, 0, rows.size());
  Reader model(0, false);
  model.add(sandbox / "db");
  const std::size_t layers = model.segment(0).cost_of_layers();
  struct Level {
    query::Holding holding;
    double most_reads;
  };
  for (const auto& [holding, most_reads] : {Level{{4, true}, 18}, Level{{2, true}, 25}, Level{{4, false}, 35},
                                            Level{{2, false}, 50}, Level{{1, false}, 100}, Level{{}, 400}}) {
    for (const bool ring : {false, true}) {
      SCOPED_TRACE(std::to_string(holding.planes) + (holding.edges ? " planes and edges" : " planes"));
      const std::size_t codes =
          std::max(model.segment(0).code_graph()->memory(holding), layers + 2 * storage::kPage);
      Reader reader(layers + codes + storage::kPage, ring);
      reader.add(sandbox / "db");
      const query::Residence expected = query::expected_residence(reader.snapshot, reader.budget).at(0);
      const double reads = expect_recall(reader, db);
      EXPECT_LE(reads, most_reads);
      EXPECT_GE(reads, 5);
      EXPECT_TRUE(reader.segment(0).code_graph()->holding() == holding);
      EXPECT_TRUE(expected.holding == holding && !expected.rows_mapped);
      if (!ring) continue;
      for (const char* where : {"id < 300", "id < 3000", "id >= 3000"})
        expect_recall(reader, db, {.where = where});
      expect_recall(reader, db, {.accept = [](const Id& id) { return id.number() % 3 != 0; }});
    }
  }
}

TEST_F(Residences, GiveUpAMapForCodes) {
  create("fast", Layout::fast, 0, 1000);
  Database db = create("compact", Layout::compact, 1000, 6000);
  Reader reader(std::filesystem::file_size(sandbox / "fast" / "00000001.segment") + 200 * kKiB, true);
  reader.add(sandbox / "fast");
  reader.searcher.search(reader.snapshot, queries.part(0, 1), {});
  ASSERT_TRUE(reader.segment(0).rows_mapped());

  reader.add(sandbox / "compact");
  const std::vector<query::Residence> expected = query::expected_residence(reader.snapshot, reader.budget);
  db.put(ids_between(0, 1000), rows.part(0, 1000));
  expect_recall(reader, db);
  const query::CodeGraph& graph = *reader.segment(1).code_graph();
  EXPECT_TRUE(graph.holding() == graph.everything() && expected[1].holding == graph.everything());
  EXPECT_FALSE(reader.segment(0).rows_mapped() || expected[0].rows_mapped);
}

}  // namespace
}  // namespace nnmdb::testing
