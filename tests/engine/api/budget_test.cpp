#include <gmock/gmock.h>
#include <sys/resource.h>

#include <csignal>
#include <thread>

#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"
#include "tests/support/text_model.h"

namespace nnmdb::testing {
namespace {

constexpr std::uint64_t kMiB = 1 << 20;

class TinyWindows : public ::testing::TestWithParam<Metric> {};

INSTANTIATE_TEST_SUITE_P(Metrics, TinyWindows, ::testing::Values(Metric::l2, Metric::cosine, Metric::dot),
                         [](const auto& instance) { return std::string(to_string(instance.param)); });

TEST_P(TinyWindows, ImportAndMergeOnDiskAreAsGoodAsInMemory) {
  const Sandbox sandbox;
  Sample rows = realistic(6300, 40, 1);
  const Sample queries = rows.hold_out(300);
  const Options options{.dimensions = 40, .metric = GetParam(), .background_compaction = false};
  Database in_memory = Database::open(sandbox / "memory", options);
  import_rows(in_memory, rows, 0, 6000);

  const Variable window("NNMDB_WINDOW_ROWS", "2000");
  Database imported = Database::open(sandbox / "imported", options);
  import_rows(imported, rows, 0, 6000);
  Database merged = Database::open(sandbox / "merged", options);
  import_rows(merged, rows, 0, 2000);
  import_rows(merged, rows, 2000, 4000);  // J-Merge.
  import_rows(merged, rows, 3500, 6000, {.compact = false});
  merged.compact();  // S-Merge, with dead rows.

  for (const Database* db : {&imported, &merged}) {
    EXPECT_GT(db->stats().reads, in_memory.stats().reads + 100);
    EXPECT_NEAR(graph_recall(*db, rows), graph_recall(in_memory, rows), 0.01);
    EXPECT_NEAR(search_recall(*db, rows, queries, {.ef = 20}),
                search_recall(in_memory, rows, queries, {.ef = 20}), 0.01);
  }
  EXPECT_EQ(contents_of(sandbox / "merged").size(), 2);
}

TEST(ReadPaths, GiveTheSameRecallAndAreNamedByInfo) {
  const Sandbox sandbox;
  Sample rows = realistic(8300, 40, 1);
  const Sample queries = rows.hold_out(300);
  Database mapped = Database::open(sandbox / "db", {.dimensions = 40});
  import_rows(mapped, rows, 0, 8000);
  EXPECT_EQ(mapped.info().read_path, "map");
  const double expected = search_recall(mapped, rows, queries, {.ef = 12});

  for (const char* path : {"io_uring", "pread"}) {
    const Variable forced("NNMDB_READ_PATH", path);
    const Database db = Database::open(sandbox / "db");
    // Where the system refuses io_uring, pread takes over.
    const bool ring = path == std::string("io_uring") && system_has_io_uring();
    EXPECT_EQ(db.info().read_path, ring ? "io_uring" : "pread");
    EXPECT_LE(db.stats().reads, 2);
    const std::uint64_t calls_before = read_calls();
    EXPECT_NEAR(search_recall(db, rows, queries, {.ef = 12}), expected, 0.005);
    EXPECT_EQ(read_calls() - calls_before < db.stats().reads / 10, ring) << path;
    EXPECT_GT(db.stats().reads, 1000);
    EXPECT_LT(db.stats().reads, db.stats().hops);
    double single = 0;
    for (std::size_t query = 0; query < queries.size(); ++query) {
      single += recall_of(Metric::l2, rows, queries[query], db.search(queries[query], {.ef = 12}), 10) / 300;
    }
    EXPECT_GE(single, expected - 0.005);
    EXPECT_EQ(db.neighbors(17), mapped.neighbors(17));
    EXPECT_EQ(db.get(17)->vector, mapped.get(17)->vector);
  }
}

/// The budget that the refusal of a tiny one asks for.
std::uint64_t least_budget(const std::filesystem::path& path, Options options) {
  options.memory = kMiB;
  const std::string message =
      failure_of(ErrorKind::budget, [&] { static_cast<void>(Database::open(path, options)); });
  const std::string before = "give at least ";
  return std::stoul(message.substr(message.find(before) + before.size())) * kMiB;
}

TEST(Budgets, TooSmallAreRefusedAtTheStartWithTheLeastThatWouldDo) {
  const Sandbox sandbox;
  EXPECT_LE(least_budget(sandbox / "db", {.dimensions = 128}), 64 * kMiB);
  EXPECT_LE(least_budget(sandbox / "db", {.dimensions = 1536}), 128 * kMiB);
  const Options less{.dimensions = 128, .memory = least_budget(sandbox / "db", {.dimensions = 128}) - kMiB};
  failure_of(ErrorKind::budget, [&] { static_cast<void>(Database::open(sandbox / "db", less)); });
  EXPECT_FALSE(std::filesystem::exists(sandbox / "db"));
}

struct Shape {
  std::size_t rows;
  std::size_t dimensions;
  std::size_t graph_k;
  bool outlier;  // Makes the build compare the vectors themselves.
  Layout layout = Layout::fast;
};

class LeastBudget : public ::testing::TestWithParam<Shape> {};

INSTANTIATE_TEST_SUITE_P(Shapes, LeastBudget,
                         ::testing::Values(Shape{40'000, 128, 32, false}, Shape{5'000, 1536, 32, true},
                                           Shape{8'000, 16, 256, false},
                                           Shape{16'000, 384, 32, false, Layout::compact}),
                         [](const auto& instance) {
                           return std::to_string(instance.param.dimensions) + "Dimensions";
                         });

TEST_P(LeastBudget, DoesForEveryKindOfWorkOnMoreDataThanFits) {
  const Shape shape = GetParam();
  const Sandbox sandbox;
  Sample rows = realistic(shape.rows + 100, shape.dimensions, 1);
  const Sample queries = rows.hold_out(100);
  if (shape.outlier) rows[5][5] = 1e6F;
  Options options{.dimensions = shape.dimensions,
                  .graph_k = shape.graph_k,
                  .threads = 16,
                  .background_compaction = false,
                  .layout = shape.layout};
  options.memory = least_budget(sandbox / "db", options);
  const ResidentPeak writing_peak;
  Database db = Database::open(sandbox / "db", options);
  import_rows(db, rows, 0, shape.rows - 10, {.compact = false});
  EXPECT_GT(db.info().segments.size(), 1);
  EXPECT_GE(search_recall(db, rows, queries, {.recall = 0.99}), 0.95);
  db.put(ids_between(shape.rows - 10, shape.rows), rows.part(shape.rows - 10, shape.rows));
  db.compact();
  EXPECT_LE(writing_peak.bytes(), options.memory);
  db.close();

  const Options reading{
      .memory = least_budget(sandbox / "db", {.read_only = true}), .threads = 16, .read_only = true};
  const ResidentPeak reading_peak;
  const Database reader = Database::open(sandbox / "db", reading);
  EXPECT_NE(reader.info().read_path, "map");
  EXPECT_GE(search_recall(reader, rows, queries, {.recall = 0.98}), 0.95);
  EXPECT_GE(graph_recall(reader, rows), 0.97);
  std::size_t next = 0;
  reader.scan([&](const Row& row) {
    ASSERT_EQ(row.id, next);
    ASSERT_EQ(row.vector.back(), rows[next++].back());
  });
  EXPECT_EQ(next, shape.rows);
  EXPECT_LE(reading_peak.bytes(), reading.memory);
}

TEST(Budgets, TheLeastDoesForATextIndexThatIsSortedOnDisk) {
  const std::size_t rows = effort(2500, 60'000);
  const Sandbox sandbox;
  Options options{.dimensions = 2, .graph_k = 4, .threads = 16, .background_compaction = false};
  options.memory = least_budget(sandbox / "db", options);
  std::mt19937_64 random(1);
  std::uint64_t with_word = 0;
  const ResidentPeak peak;
  Database db = Database::open(sandbox / "db", options);
  const auto import = [&](std::size_t first, std::size_t last) {
    Import some = db.begin_import({.compact = false});
    for (std::size_t row = first; row < last; ++row) {
      std::string words = ' ' + random_words(random, 300) + ' ';
      for (int rare = 0; rare < 100; ++rare) words += 'x' + std::to_string(random() % 10'000'000) + ' ';
      with_word += words.find(" w500 ") != std::string::npos ? 1 : 0;
      some.add(ids_between(row, row + 1), gaussian(1, 2, row).all(),
               std::vector{R"({"text":")" + words + "\"}"});
    }
    some.commit();
  };
  import(0, rows / 2);
  db.index_text({"text"});
  import(rows / 2, rows);
  db.compact();
  db.verify();
  EXPECT_LE(peak.bytes(), options.memory);
  db.close();

  const Options reading{.memory = least_budget(sandbox / "db", {.read_only = true}), .read_only = true};
  const ResidentPeak reading_peak;
  const Database reader = Database::open(sandbox / "db", reading);
  EXPECT_EQ(reader.count("text MATCH 'w500'"), with_word);
  EXPECT_EQ(reader.query_text(random_words(random, 2000), {}, {.select = {{}}}).size(), 10);
  EXPECT_GT(reader.stats().reads, 100) << "the index was mapped";
  EXPECT_LE(reading_peak.bytes(), reading.memory);
}

TEST(Budgets, ASmallOneDoesNotMakeASmallBuildReadItsRowsOverAndOver) {
  constexpr std::size_t kRows = 3000;
  const Sandbox sandbox;
  const Sample rows = gaussian(kRows, 768, 1);
  for (const Layout layout : {Layout::automatic, Layout::fast}) {
    Database db = Database::open(sandbox / std::string(to_string(layout)),
                                 {.dimensions = 768, .memory = 64 * kMiB, .layout = layout});
    import_rows(db, rows, 0, kRows);
    EXPECT_LE(db.stats().reads, (layout == Layout::fast ? 20 : 2) * kRows);
  }
}

TEST(Budgets, LeaveRoomForReadsAndOtherWritersDuringABuild) {
  const Sandbox sandbox;
  const Sample rows = realistic(30'000, 128, 1);
  std::optional<Database> db;
  std::optional<Import> other_import;
  std::thread other_put;
  const auto meanwhile = [&](const Progress& progress) {
    if (progress.phase != "seeding" || db->info().rows == 0 || other_import) return;
    other_import = db->begin_import();
    other_import->add(ids_between(22'000, 26'000), rows.part(22'000, 26'000));
    other_put = std::thread([&] { db->put(ids_between(26'000, 30'000), rows.part(26'000, 30'000)); });
    EXPECT_EQ(db->search(rows[7], {.ef = 200})[0].id, 7);
    std::size_t listed = 0;
    db->graph(3, [&](const Id& /*id*/, std::span<const Hit> hits) { listed += hits.size(); });
    EXPECT_EQ(listed, 3 * 4000);
    failure_of(ErrorKind::invalid_argument, [&] { db->compact(); });
  };
  const ResidentPeak peak;
  db =
      Database::open(sandbox / "db",
                     {.dimensions = 128, .memory = 64 * kMiB, .progress = meanwhile, .layout = Layout::fast});
  import_rows(*db, rows, 0, 4000);
  import_rows(*db, rows, 4000, 22'000);
  other_import.value().commit();
  other_put.join();
  EXPECT_EQ(db->info().rows, 30'000);
  EXPECT_LE(peak.bytes(), 64 * kMiB);
}

TEST(Budgets, SegmentsThatAreNeverCompactedStayFewEnoughToOpen) {
  const Sandbox sandbox;
  const Sample rows = realistic(200, 4, 1);
  Database db = Database::open(sandbox / "db", {.dimensions = 4, .background_compaction = false});
  for (std::size_t row = 0; row < rows.size(); ++row) import_rows(db, rows, row, row + 1, {.compact = false});
  EXPECT_LE(db.info().segments.size(), 64);
  EXPECT_EQ(graph_recall(db, rows), 1);
}

TEST(Budgets, TheLeastDoesForALiveDatabaseWithTextIdsAndAttributes) {
  const Sandbox sandbox;
  const Sample rows = realistic(24'000, 128, 1);
  Options options{.dimensions = 128, .ids = IdKind::text};
  options.memory = least_budget(sandbox / "db", options);
  const ResidentPeak peak;
  Database db = Database::open(sandbox / "db", options);
  const auto name = [](std::size_t row) { return std::string(60, 'n') + std::to_string(row); };
  for (std::size_t first = 0; first < rows.size(); first += 500) {
    Batch batch;
    for (std::size_t row = first; row < first + 500; ++row) {
      batch.put(name(row), rows[row],
                R"({"row":)" + std::to_string(row) + R"(,"text":")" +
                    std::string(row % 5000 == 0 ? 1'000'000 : 300, 'x') + "\"}");
    }
    db.write(batch);
    ASSERT_EQ(db.search(rows[first], {.where = "row >= " + std::to_string(first / 2)})[0].id, name(first));
    if (first % 6000 != 0) continue;
    std::size_t scanned = 0;
    Id last;
    db.scan([&](const Row& row) {
      if (scanned++ > 0) ASSERT_LT(last, row.id);
      last = row.id;
    });
    ASSERT_EQ(scanned, first + 500);
  }
  db.wait_for_compaction();
  db.compact();
  db.verify();
  EXPECT_EQ(db.count("row < 100"), 100);
  EXPECT_LE(peak.bytes(), options.memory);
}

/// Runs in a child process, which a signal or a limit may end.
void import_with(const std::filesystem::path& path, const Sample& rows,
                 const std::function<void(const Progress&)>& progress) {
  const Variable window("NNMDB_WINDOW_ROWS", "1000");
  Database db = Database::open(path, {.threads = 1, .progress = progress});
  import_rows(db, rows, 0, rows.size());
}

class SpilledImportDeathTest : public ::testing::Test {
 protected:
  SpilledImportDeathTest() {
    Database db = Database::open(path, {.dimensions = 16, .threads = 1});
    import_rows(db, rows, 2000, 3000);
    before = contents_of(path);
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  const Sample rows = realistic(3000, 16, 1);
  std::map<std::string, std::string> before;
};

TEST_F(SpilledImportDeathTest, AKillLeavesNoSpillFileAndTheNextWriteClearsTheRest) {
  for (const std::string phase :
       {"placing rows", "seeding", "joining, round 1", "scoring", "measuring recall"}) {
    const auto kill_at_phase = [&](const Progress& progress) {
      if (progress.phase == phase) raise(SIGKILL);
    };
    EXPECT_EXIT(import_with(path, rows, kill_at_phase), ::testing::KilledBySignal(SIGKILL), "");
    std::vector<std::string> left;
    for (const auto& [name, bytes] : contents_of(path)) {
      if (!before.contains(name)) left.push_back(std::filesystem::path(name).extension());
    }
    EXPECT_THAT(left, ::testing::UnorderedElementsAre(".building", ".reserved")) << phase;
    Database db = Database::open(path, {.threads = 1});
    EXPECT_EQ(db.info().rows, 1000);
    db.compact();
    EXPECT_TRUE(contents_of(path) == before) << phase;
  }
}

TEST_F(SpilledImportDeathTest, AFailedWriteIsReportedAndLeavesNothing) {
  for (const rlim_t bytes : {100'000, 600'000, 2'000'000}) {
    const auto run = [&] {
      const rlimit limit{bytes, bytes};
      setrlimit(RLIMIT_FSIZE, &limit);
      signal(SIGXFSZ, SIG_IGN);
      const std::string message = failure_of(ErrorKind::io, [&] { import_with(path, rows, nullptr); });
      std::_Exit(!HasFailure() && message.find(path.string()) != std::string::npos ? 0 : 1);
    };
    EXPECT_EXIT(run(), ::testing::ExitedWithCode(0), "") << bytes;
    EXPECT_TRUE(contents_of(path) == before);
  }
}

}  // namespace
}  // namespace nnmdb::testing
