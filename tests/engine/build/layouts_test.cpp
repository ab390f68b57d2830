// The two layouts: choosing, converting and mixing them.

#include <gmock/gmock.h>

#include "query/segment/edges.h"
#include "storage/catalog/catalog.h"
#include "storage/io/directory.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using ::testing::ElementsAre;

class Layouts : public ::testing::Test {
 protected:
  Database open(Options options = {}, const std::string& name = "db") {
    options.dimensions = rows.dimensions;
    options.background_compaction = false;
    return Database::open(sandbox / name, options);
  }

  static std::vector<Layout> layouts_of(const View& db) {
    std::vector<Layout> layouts;
    for (const SegmentInfo& segment : db.info().segments) layouts.push_back(segment.layout);
    return layouts;
  }

  /// The edges, and the slots and scores of the lists, of the one segment of "db".
  [[nodiscard]] std::vector<double> stored_graph() const {
    const auto path = sandbox / "db";
    const storage::SegmentEntry entry =
        storage::Catalog::Reader(*storage::Catalog::open(path, std::nullopt)).manifest().segments.at(0);
    storage::Disk disk;
    storage::Budget budget(8 << 20, 0);
    const query::Segment segment(storage::segment_path(path, entry.number), entry.seal,
                                 {Metric::l2, rows.dimensions}, disk, budget);
    query::EdgeCursor edges(segment);
    query::ListCursor lists(segment.lists());
    std::vector<double> all;
    for (Slot slot = 0; slot < segment.size(); ++slot) {
      for (const Slot edge : edges.at(slot)) all.push_back(edge);
      for (const query::ListEntry& listed : lists.at(slot))
        all.insert(all.end(), {static_cast<double>(listed.slot), listed.score});
    }
    return all;
  }

  Sandbox sandbox;
  Sample rows = realistic(6150, 128, 1);
  Sample queries = rows.hold_out(150);
};

TEST_F(Layouts, ConvertBothWaysWithTheSameGraphAndWithoutComputingIt) {
  std::set<std::string> phases;
  Database db = open({.progress = [&](const Progress& progress) { phases.emplace(progress.phase); }});
  Import import = db.begin_import();
  std::vector<std::string> attributes;
  for (std::size_t row = 0; row < rows.size(); ++row)
    attributes.push_back(R"({"n":)" + std::to_string(row % 10) + "}");
  import.add(ids_between(0, rows.size()), rows.all(), attributes);
  import.commit();
  const std::vector<std::string> graph_phases{"placing rows", "seeding", "choosing edges"};
  ASSERT_THAT(phases, ::testing::IsSupersetOf(graph_phases));
  const std::vector<double> graph = stored_graph();
  const Model stored = rows_of(db);
  const SegmentInfo fast = db.info().segments.at(0);
  const std::vector<Hits> answers = db.search(queries.all(), {.ef = 40});

  for (const Layout layout : {Layout::compact, Layout::fast}) {
    phases.clear();
    db.compact_as(layout);
    for (const std::string& phase : graph_phases) EXPECT_FALSE(phases.contains(phase)) << phase;
    EXPECT_THAT(layouts_of(db), ElementsAre(layout));
    EXPECT_EQ(open().info().layout, layout);
    EXPECT_TRUE(stored_graph() == graph);
    EXPECT_TRUE(rows_of(db) == stored);
    EXPECT_EQ(db.count("n = 3"), 600);
    EXPECT_GE(search_recall(db, rows, queries), 0.95);
    db.verify();
    if (layout == Layout::compact)
      EXPECT_LT(db.info().segments[0].bytes, 0.6 * static_cast<double>(fast.bytes));
  }
  EXPECT_EQ(db.info().segments[0].bytes, fast.bytes);
  EXPECT_TRUE(db.search(queries.all(), {.ef = 40}) == answers);
  const auto before = contents_of(sandbox / "db");
  db.compact_as(Layout::fast);
  EXPECT_TRUE(contents_of(sandbox / "db") == before);
}

TEST_F(Layouts, LiveInOneDatabaseAndMergeWithEachOther) {
  Database other = open({.layout = Layout::compact}, "other");
  import_rows(other, rows, 4500, 6000);
  Database db = open();
  import_rows(db, rows, 0, 2500);
  db = open({.layout = Layout::compact});
  import_rows(db, rows, 2000, 4500, {.compact = false});
  db = open({.layout = Layout::fast});
  import_rows(db, rows, 4500, 6000, {.compact = false});
  ASSERT_THAT(layouts_of(db), ElementsAre(Layout::fast, Layout::compact, Layout::fast));
  EXPECT_GE(search_recall(db, rows, queries), 0.95);
  EXPECT_GE(graph_recall(db, rows), 0.98);

  other.merge(sandbox / "db", {OnConflict::keep});
  db.compact();
  EXPECT_THAT(layouts_of(other), ElementsAre(Layout::compact));
  EXPECT_THAT(layouts_of(db), ElementsAre(Layout::fast));
  for (const Database* merged : {&db, &other}) {
    EXPECT_GE(search_recall(*merged, rows, queries), 0.95);
    EXPECT_GE(graph_recall(*merged, rows), 0.98);
    merged->verify();
  }
}

TEST_F(Layouts, AreStoredByAWriteAndOnlyCompactRaisesTheVersion) {
  const auto state = [&](const std::string& name = "db") {
    const Info info = open({.read_only = true}, name).info();
    return std::pair(info.layout, info.format_version);
  };
  open().put(0, rows[0]);
  open().compact();
  const auto before = contents_of(sandbox / "db");
  for (const bool read_only : {false, true})
    EXPECT_EQ(open({.read_only = read_only, .layout = Layout::compact}).search(rows[0]).size(), 1);
  EXPECT_TRUE(contents_of(sandbox / "db") == before);
  EXPECT_EQ(state(), std::pair(Layout::automatic, 1U));

  open({.layout = Layout::fast}).put(1, rows[1]);
  open().compact();
  EXPECT_EQ(state(), std::pair(Layout::fast, 1U));
  open({.layout = Layout::compact}).put(2, rows[2]);
  EXPECT_EQ(state(), std::pair(Layout::compact, 2U));
  open().backup(sandbox / "copy");
  EXPECT_EQ(state("copy"), std::pair(Layout::compact, 2U));
  open().compact_as(Layout::automatic);
  EXPECT_EQ(state(), std::pair(Layout::automatic, 2U));

  open({}, "empty").compact_as(Layout::compact);
  EXPECT_EQ(state("empty"), std::pair(Layout::compact, 2U));
  failure_of(ErrorKind::invalid_argument, [&] { open().compact_as(static_cast<Layout>(3)); });
  failure_of(ErrorKind::invalid_argument, [&] { open({.layout = static_cast<Layout>(3)}); });
}

TEST_F(Layouts, StayAsTheyWereIfAConversionIsCancelled) {
  bool cancel = false;
  Database db = open({.progress = [&](const Progress& progress) {
    if (cancel && progress.phase == "syncing") throw Error(ErrorKind::cancelled, "cancelled");
  }});
  import_rows(db, rows, 0, 100);
  for (const bool buffered : {false, true}) {
    if (buffered) db.put(100, rows[100]);
    cancel = true;
    failure_of(ErrorKind::cancelled, [&] { db.compact_as(Layout::compact); });
    cancel = false;
    db.erase(0);
    EXPECT_EQ(db.info().layout, Layout::automatic);
    EXPECT_EQ(db.info().format_version, 1);
    db.compact();
  }
}

TEST_F(Layouts, AutoIsFastWhileAllFitsThenCompactWhileItsCodesDoAndThenFastAgain) {
  rows = realistic(9100, 512, 1);
  queries = rows.hold_out(100);
  constexpr std::size_t kBudget = 51 << 20;
  const ResidentPeak peak;
  Database db = open({.memory = kBudget});
  std::size_t first = 0;
  for (const auto& [last, layout] :
       {std::pair(200U, Layout::fast), {3000, Layout::compact}, {9000, Layout::fast}}) {
    import_rows(db, rows, std::exchange(first, last), last);
    EXPECT_THAT(layouts_of(db), ElementsAre(layout)) << last;
    EXPECT_EQ(db.search(rows[7]).at(0).id, 7);
    EXPECT_EQ(db.info().better_layout, std::nullopt);
  }
  EXPECT_LE(peak.bytes(), kBudget);
  db.close();

  // Each budget has its own advice.
  const auto advice = [&](std::size_t mebibytes) {
    return open({.memory = mebibytes << 20, .read_only = true}).info().better_layout;
  };
  EXPECT_EQ(advice(200), std::nullopt);
  EXPECT_EQ(advice(30), Layout::compact);
  open({.memory = 60 << 20}).compact();
  EXPECT_EQ(advice(200), Layout::fast);
  EXPECT_EQ(advice(30), std::nullopt);

  for (const std::size_t mebibytes : {21, 30, 60}) {
    const ResidentPeak reading;
    const Database reader = open({.memory = mebibytes << 20, .read_only = true});
    const SegmentInfo segment = reader.info().segments.at(0);
    EXPECT_EQ(std::tuple(segment.planes, segment.planes_in_memory, segment.edges_in_memory),
              std::tuple(4, 4, true));
    EXPECT_EQ(segment.rows_in_memory, mebibytes == 60);
    static_cast<void>(reader.search(queries[0]));
    const std::uint64_t before = reader.stats().reads;
    EXPECT_GE(search_recall(reader, rows, queries), 0.95);
    EXPECT_EQ(reader.stats().reads == before, segment.rows_in_memory);
    EXPECT_LE(reader.stats().reads - before, 18 * queries.size());
    EXPECT_LE(reading.bytes(), mebibytes << 20);
  }
}

TEST_F(Layouts, TheCacheServesSearchesDuringABuildAndAfterIt) {
  const Variable unmapped("NNMDB_READ_PATH", "pread");
  std::optional<Database> db;
  // The reads of a batch, once its chunks have had the chance to stay.
  const auto repeated_reads = [&] {
    std::uint64_t reads = 0;
    for (int round = 0; round < 3; ++round) {
      reads = 0;
      for (std::size_t query = 0; query < 50; ++query)
        reads += db->explain(queries[query]).steps.at(0).work.reads;
    }
    return reads;
  };
  std::optional<std::uint64_t> during;
  db = open({.memory = 256 << 20,
             .progress =
                 [&](const Progress& progress) {
                   if (progress.phase == "seeding" && db->info().rows != 0 && !during)
                     during = repeated_reads();
                 },
             .layout = Layout::compact});
  import_rows(*db, rows, 0, 3000);
  import_rows(*db, rows, 3000, 6000);
  EXPECT_LT(during.value(), 25);
  EXPECT_LT(repeated_reads(), 25);
}

class SeveralSegments : public Layouts, public ::testing::WithParamInterface<Layout> {};

INSTANTIATE_TEST_SUITE_P(InLayouts, SeveralSegments, ::testing::Values(Layout::fast, Layout::compact),
                         [](const auto& instance) { return std::string(to_string(instance.param)); });

TEST_P(SeveralSegments, AreSearchedLargestFirstAndTheSmallOneIsCutShortUnlessItHasTheNearest) {
  // The first rows are the small segment's. Half of them lie apart, where no other row is.
  constexpr std::size_t kSmall = 3000;
  rows = gaussian(12'000, 20, 1);
  queries = gaussian(150, 20, 2);
  Sample apart = gaussian(150, 20, 3);
  for (std::size_t row = 0; row < kSmall / 2; ++row) rows[row][0] += 30;
  for (std::size_t query = 0; query < apart.size(); ++query) apart[query][0] += 30;
  Database db = open({.layout = GetParam()});
  import_rows(db, rows, 0, kSmall);
  constexpr double kRecall = 0.99;
  const std::size_t alone = db.explain(queries[0], {.recall = kRecall}).steps.at(0).ef;
  import_rows(db, rows, kSmall, rows.size(), {.compact = false});

  const std::vector<SearchStep> steps = db.explain(queries[0], {.recall = kRecall}).steps;
  ASSERT_EQ(steps.size(), 2);
  EXPECT_EQ(std::pair(steps[0].rows, steps[1].rows), std::pair(9000UL, 3000UL));
  EXPECT_LT(steps[1].ef, alone);
  EXPECT_EQ(db.explain(apart[0], {.recall = kRecall}).steps.at(1).ef, alone);
  for (const Sample* asked : {&queries, &apart}) {
    EXPECT_GE(search_recall(db, rows, *asked), 0.95);
    EXPECT_GE(search_recall(db, rows, *asked, {.recall = kRecall}), 0.98);
  }
}

class CompactTypes : public ::testing::TestWithParam<std::tuple<Metric, ElementType>> {};

std::vector<std::tuple<Metric, ElementType>> every_typing() {
  std::vector<std::tuple<Metric, ElementType>> all{{Metric::l1, ElementType::f32},
                                                   {Metric::chi2, ElementType::u8},
                                                   {Metric::hamming, ElementType::bits},
                                                   {Metric::jaccard, ElementType::set}};
  for (const Metric metric : {Metric::l2, Metric::cosine, Metric::dot}) {
    for (const ElementType type : {ElementType::f32, ElementType::f16, ElementType::i8, ElementType::u8})
      all.emplace_back(metric, type);
  }
  return all;
}

INSTANTIATE_TEST_SUITE_P(Typings, CompactTypes, ::testing::ValuesIn(every_typing()),
                         [](const auto& instance) {
                           return std::string(to_string(std::get<0>(instance.param))) + "_" +
                                  std::string(to_string(std::get<1>(instance.param)));
                         });

TEST_P(CompactTypes, KeepTheirRecallAndExactDistancesInMemoryAndOnDisk) {
  const auto [metric, type] = GetParam();
  const Sandbox sandbox;
  // Beyond 512 dimensions, a code has two planes.
  const std::size_t dimensions = type == ElementType::f16 ? 520 : 70;
  Sample rows = fitted(realistic(2600, dimensions, 1), metric, type);
  const Sample queries = rows.hold_out(100);
  for (const std::string path : {"map", "pread"}) {
    const Variable forced("NNMDB_READ_PATH", path);
    Database db =
        Database::open(sandbox / "db",
                       {.dimensions = dimensions, .metric = metric, .type = type, .layout = Layout::compact});
    if (path == "map") import_rows(db, rows, 0, rows.size());
    const SegmentInfo segment = db.info().segments.at(0);
    EXPECT_EQ(segment.layout, Layout::compact);
    EXPECT_EQ(segment.planes, metric > Metric::dot ? 0 : dimensions > 512 ? 2 : 4);
    EXPECT_FALSE(db.explain(queries[0]).steps.at(0).scanned);
    EXPECT_GE(search_recall(db, rows, queries), 0.95);
    if (path != "map") continue;
    EXPECT_GE(graph_recall(db, rows), 0.98);
    db.verify();
  }
}

}  // namespace
}  // namespace nnmdb::testing
