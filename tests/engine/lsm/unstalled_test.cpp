// Writers go on beside builds, and beside each other.

#include <gmock/gmock.h>

#include <atomic>
#include <set>
#include <thread>

#include "storage/catalog/catalog.h"
#include "storage/io/held_file.h"
#include "tests/support/child.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using Ids64 = std::vector<std::int64_t>;

/// Two handles on a database of one dimension. What `other` writes would time out if `db` had the turn.
class BesideABuild : public ::testing::Test {
 protected:
  static void put_rows(Database& target, std::size_t first, std::size_t last, float value) {
    target.put(ids_between(first, last), {std::vector<float>(last - first, value), 1});
  }
  static void import_values(Database& target, std::size_t first, std::size_t last, float value) {
    Import import = target.begin_import();
    import.add(ids_between(first, last), {std::vector<float>(last - first, value), 1});
    import.commit();
  }
  static void set(Model& model, std::int64_t first, std::int64_t last, float value) {
    for (std::int64_t id = first; id < last; ++id) model[id] = {id, {value}, ""};
  }

  /// Runs `work` once, when `db` next reports this phase.
  void at(const std::string& phase, std::function<void()> work) { hooks[phase] = std::move(work); }

  void expect_rows(const Model& model) const {
    EXPECT_THAT(hooks, ::testing::IsEmpty());
    EXPECT_TRUE(rows_of(db) == model);
    EXPECT_TRUE(rows_of(Database::open(path, {.read_only = true})) == model);
    db.verify();
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  std::map<std::string, std::function<void()>> hooks;
  Database db = Database::open(path, {.dimensions = 1,
                                      .graph_k = 4,
                                      .background_compaction = false,
                                      .progress = [this](const Progress& progress) {
                                        if (auto hook = hooks.extract(std::string(progress.phase)))
                                          hook.mapped()();
                                      }});
  Database other = Database::open(path, {.background_compaction = false, .timeout = std::chrono::seconds(0)});
};

TEST_F(BesideABuild, AWriteDuringAnImportIsTheEarlierWrite) {
  import_values(db, 0, 40, 1);
  put_rows(db, 35, 50, 2);
  at("writing", [&] {
    put_rows(other, 28, 32, 3);
    put_rows(other, 45, 47, 3);
    other.erase(Ids64{0, 33, 49});
    import_values(other, 90, 110, 4);  // It flushes the buffer, too.
  });
  at("carrying over deletions", [&] { put_rows(other, 99, 101, 5); });
  Import import = db.begin_import();
  import.add(ids_between(30, 40), {std::vector<float>(10, 9), 1});
  import.add(ids_between(60, 100), {std::vector<float>(40, 9), 1});
  import.commit();

  Model model;
  set(model, 1, 28, 1);
  set(model, 28, 30, 3);
  set(model, 30, 40, 9);
  set(model, 40, 49, 2);
  set(model, 45, 47, 3);
  set(model, 60, 100, 9);
  set(model, 100, 110, 4);
  set(model, 100, 101, 5);
  expect_rows(model);
}

TEST_F(BesideABuild, ALargeBatchAlsoErasesWhatCameMeanwhile) {
  put_rows(db, 0, 3, 1);
  Batch batch;
  for (int id = 10; id < 5000; ++id) batch.put(id, std::vector<float>{9});
  batch.erase(1);
  batch.erase(5);
  at("writing", [&] { put_rows(other, 2, 12, 3); });
  db.write(batch);
  Model model;
  set(model, 0, 1, 1);
  set(model, 2, 10, 3);
  set(model, 10, 5000, 9);
  model.erase(5);
  expect_rows(model);
}

TEST_F(BesideABuild, AFlushLeavesTheLaterRowsInTheBufferAndSearchesSeeBoth) {
  put_rows(db, 0, 20, 1);
  Model model;
  set(model, 1, 10, 1);
  set(model, 10, 30, 2);
  std::optional<View> during;
  at("writing", [&] {
    put_rows(other, 10, 30, 2);
    other.erase(0);
    during = db.snapshot();
  });
  db.compact();
  expect_rows(model);
  EXPECT_EQ(db.info().buffer_rows, 20);
  EXPECT_EQ(db.info().segments.at(0).rows, 9);
  EXPECT_TRUE(rows_of(*during) == model);
  EXPECT_EQ(during->search(std::vector<float>{1}, {.k = 99}), db.search(std::vector<float>{1}, {.k = 99}));
}

TEST_F(BesideABuild, AMergeJudgesAWriteDuringItAsOneBeforeIt) {
  {
    Database source = Database::open(sandbox / "source", {.dimensions = 1});
    import_values(source, 10, 20, 9);
  }
  const auto merge = [&](OnConflict rule) {
    db.erase_where("id >= 0");
    if (rule != OnConflict::error) import_values(db, 0, 13, 1);
    at("writing", [&] {
      put_rows(other, 18, 21, 3);
      other.erase(11);
    });
    const std::filesystem::path source = sandbox / "source";
    return db.merge_counted({&source, 1}, {rule});
  };
  Model model;
  set(model, 18, 21, 3);
  EXPECT_THAT(failure_of(ErrorKind::conflict, [&] { merge(OnConflict::error); }),
              ::testing::HasSubstr("id 18 is in both"));
  expect_rows(model);

  const MergeResult kept = merge(OnConflict::keep);
  set(model, 0, 13, 1);
  set(model, 11, 12, 9);
  set(model, 13, 18, 9);
  expect_rows(model);
  EXPECT_EQ(kept.added, 6);
  EXPECT_EQ(kept.passed_over, 4);

  const MergeResult replaced = merge(OnConflict::replace);
  set(model, 10, 20, 9);
  expect_rows(model);
  EXPECT_EQ(replaced.added, 6);
  EXPECT_EQ(replaced.replaced, 4);
}

TEST_F(BesideABuild, NumberedRowsAreReservedUntilTheirImportOrMergeEnds) {
  put_rows(db, 0, 5, 1);
  const auto number_rows = [](Database& target, std::size_t rows) {
    Import import = target.begin_import();
    const auto first = static_cast<std::size_t>(import.first_free_id());
    import.add(ids_between(first, first + rows), {std::vector<float>(rows, static_cast<float>(first)), 1});
    import.commit();
  };
  at("writing", [&] { throw Error(ErrorKind::cancelled, "given up"); });
  failure_of(ErrorKind::cancelled, [&] { number_rows(db, 100); });
  EXPECT_FALSE(Child([&] {
                 // It dies without a trace in the catalog, but leaves its files.
                 Database dying = Database::open(path, {.progress = [](const Progress& progress) {
                                                   if (progress.phase == "writing") std::_Exit(0);
                                                 }});
                 number_rows(dying, 100);
               }).wait());
  EXPECT_EQ(other.highest_id(), 4);

  at("writing", [&] {
    EXPECT_EQ(other.highest_id(), 14);
    number_rows(other, 3);
  });
  number_rows(db, 10);
  db.backup(sandbox / "copy");
  at("writing", [&] { number_rows(other, 1); });
  db.merge(sandbox / "copy", {.auto_id_offset = true});
  Model model;
  for (const int offset : {0, 18}) {
    set(model, offset, offset + 5, 1);
    set(model, offset + 5, offset + 15, 5);
    set(model, offset + 15, offset + 18, 15);
  }
  set(model, 36, 37, 36);
  expect_rows(model);
  EXPECT_EQ(contents_of(path).size(), 1 + db.info().segments.size());
}

class LongBuffer : public ::testing::Test {
 protected:
  static constexpr std::size_t kWidth = 2000;  // Dimensions. A resting buffer holds 130 rows.

  /// Row n has the vector n and the group n modulo 7.
  void put_rows(Database& db, std::size_t first, std::size_t last, std::size_t step = 100) const {
    for (; first < last; first += step) {
      std::vector<std::string> attributes;
      for (std::size_t row = first; row < first + step; ++row)
        attributes.push_back(R"({"group":)" + std::to_string(row % 7) + "}");
      db.put(ids_between(first, first + step), rows.part(first, first + step), attributes);
    }
  }

  void expect_rows(const View& db, std::size_t count) const {
    ASSERT_EQ(db.count(), count);
    for (std::size_t group = 0; group < 7; ++group)
      EXPECT_EQ(db.count("group = " + std::to_string(group)), (count + 6 - group) / 7);
    for (std::size_t row = 0; row < count; row += count / 5)
      EXPECT_EQ(db.search(rows[row], {.k = 1, .exact = true}).at(0).id, static_cast<std::int64_t>(row));
  }

  static std::uint64_t resident_bytes() { return kernel_figure("/proc/self/status", "VmRSS:") * kKiB; }

  /// Keeps every flush in the background waiting, as a slow one of another process would.
  [[nodiscard]] storage::HeldFile hold_flushes() const {
    return storage::HeldFile::claiming_flush(path).value();
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  const Options options{.dimensions = kWidth, .graph_k = 4, .memory = 1024 * kMiB};
  const Sample rows = gaussian(1600, kWidth, 1);
};

TEST_F(LongBuffer, IsFlushedInTheBackgroundAndAtTheLatestOnClosing) {
  std::size_t builds_in_puts = 0;
  Options counted = options;
  counted.progress = [&](const Progress& /*progress*/) { ++builds_in_puts; };
  Database db = Database::open(path, counted);
  db.pause_compaction();
  put_rows(db, 0, 300);
  while (db.info().buffer_rows > 130) expect_rows(db.snapshot(), 300);
  EXPECT_EQ(builds_in_puts, 0);
  EXPECT_EQ(db.info().format_version, 2);
  put_rows(db, 300, 900, 600);
  db.close();
  db = Database::open(path, {.read_only = true});
  EXPECT_LE(db.info().buffer_rows, 130);
  expect_rows(db, 900);
}

TEST_F(LongBuffer, FollowsTheBudgetAndStaysShortWithoutBackgroundWork) {
  Options changed = options;
  const std::uint64_t ample = Database::open(path, changed).info().buffer_capacity;
  changed.memory = 100 * kMiB;
  EXPECT_EQ(Database::open(path, changed).info().buffer_capacity * 8, ample);
  changed = options;
  changed.background_compaction = false;
  Database db = Database::open(path, changed);
  for (std::size_t row = 0; row < 300; row += 100) {
    put_rows(db, row, row + 100);
    EXPECT_LE(db.info().buffer_rows, 130);
  }
  EXPECT_EQ(db.info().format_version, 1);
}

TEST_F(LongBuffer, SlowsAWriterThatOutrunsItsFlushButLetsItGoOn) {
  Options small = options;
  small.memory = 100 * kMiB;
  Database db = Database::open(path, small);
  const auto held = hold_flushes();
  put_rows(db, 0, 400);
  // With three to four full buffers waiting, each row is held back for at least 0.4 ms.
  const auto start = std::chrono::steady_clock::now();
  put_rows(db, 400, 500, 10);
  EXPECT_GT(std::chrono::steady_clock::now() - start, std::chrono::milliseconds(36));
  expect_rows(db, 500);
}

TEST_F(LongBuffer, ThatAKilledWriterLeftIsReadCopiedAndFlushedWithinTheLeastBudget) {
  EXPECT_TRUE(Child([&] {
                Database db = Database::open(path, options);
                const auto held = hold_flushes();
                put_rows(db, 0, 1600, 800);
                raise(SIGKILL);
              }).wait());
  const std::size_t before = resident_bytes();
  const Database reader = Database::open(path, {.memory = 21 * kMiB, .read_only = true});
  EXPECT_EQ(reader.info().buffer_rows, 1600);
  expect_rows(reader, 1600);
  EXPECT_LT(resident_bytes(), before + 9 * kMiB);
  reader.backup(sandbox / "copy");
  Database writer = Database::open(sandbox / "copy", {.memory = 64 * kMiB, .background_compaction = false});
  put_rows(writer, 0, 1, 1);
  EXPECT_EQ(writer.info().buffer_rows, 0);
  expect_rows(writer, 1600);
}

TEST_F(LongBuffer, AnswersFiltersInOldAndNewSnapshotsWhileItsFrontIsFlushed) {
  std::vector<std::pair<View, std::size_t>> moments;
  Database db = Database::open(path, {.dimensions = kWidth, .graph_k = 4, .background_compaction = false});
  const auto grow = [&](std::size_t step) {
    const std::size_t count = db.count();
    put_rows(db, count, count + step, step);
    expect_rows(db, count + step);
    moments.emplace_back(db.snapshot(), count + step);
  };
  for (const std::size_t step : {20, 5, 17}) grow(step);
  bool grown = false;
  Database::open(path, {.background_compaction = false,
                        .progress =
                            [&](const Progress& /*progress*/) {
                              if (!std::exchange(grown, true)) grow(40);
                            }})
      .compact();
  EXPECT_EQ(db.info().buffer_rows, 40);
  for (const std::size_t step : {1, 30}) grow(step);
  for (const auto& [moment, count] : moments) {
    EXPECT_EQ(moment.count("group >= 0"), count);
    EXPECT_EQ(moment.count("group IN (0, 9)"), (count + 6) / 7);
  }
}

TEST_F(LongBuffer, LargePutsOfManyThreadsTakeTurnsWithTheLeastBudget) {
  Database db = Database::open(path, {.dimensions = kWidth, .graph_k = 4, .memory = 64 * kMiB});
  {
    std::vector<std::jthread> threads(6);
    for (std::size_t thread = 0; thread < threads.size(); ++thread)
      threads[thread] = std::jthread([&, thread] { put_rows(db, 200 * thread, 200 * (thread + 1), 200); });
  }
  expect_rows(db, 1200);
}

TEST(BufferScan, FindsWhatAScanOfEveryRowDoesAtAnyScaleAndOffset) {
  constexpr std::size_t kRows = 300;
  for (const Metric metric : {Metric::l2, Metric::cosine, Metric::dot}) {
    for (const auto& [scale, offset] : {std::pair{1.F, 0.F}, {1e-21F, 0}, {1e12F, 0}, {1, 3000}, {0, 1}}) {
      const Sandbox sandbox;
      const std::size_t width = offset == 0 ? 70 : 133;
      Sample rows = realistic(kRows + 20, width, 1);
      for (float& value : rows.values) value = value * scale + offset;
      Database db = Database::open(sandbox / "db", {.dimensions = width, .metric = metric, .graph_k = 4});
      db.put(ids_between(0, kRows), rows.part(0, kRows));
      db.erase(ids_between(10, 50));
      const Points queries = rows.part(kRows - 20, kRows + 20);
      const std::vector<Hits> buffered = db.search(queries, {.k = 3});
      db.compact();
      EXPECT_TRUE(buffered == db.search(queries, {.k = 3, .exact = true})) << to_string(metric) << scale;
    }
  }
}

TEST(SharedCommits, HaveSeveralThreadsWritesWhichFailAloneAndSeeEachOther) {
  constexpr int kThreads = 8;
  constexpr int kRounds = 20;
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 1});
  db.put(ids_between(0, kRounds), {std::vector<float>(kRounds), 1});
  const auto catalog = storage::Catalog::open(sandbox / "db", std::nullopt);
  const std::uint64_t commits_before = catalog->version();
  std::atomic<int> erased = 0;
  std::vector<std::jthread> threads(kThreads);
  for (int thread = 0; thread < kThreads; ++thread) {
    threads[thread] = std::jthread([&, thread] {
      for (int round = 0; round < kRounds; ++round) {
        const int id = 1000 * (thread + 1) + round;
        db.put(id, std::vector{static_cast<float>(id)});
        ASSERT_TRUE(db.get(id));
        failure_of(ErrorKind::invalid_argument, [&] { db.put(id, std::vector<float>{0}, "{"); });
        erased += db.erase(round) ? 1 : 0;
      }
    });
  }
  threads.clear();
  EXPECT_EQ(erased, kRounds);
  EXPECT_LT(catalog->version() - commits_before, kThreads * kRounds);
  const Model rows = rows_of(Database::open(sandbox / "db"));
  EXPECT_EQ(rows.size(), kThreads * kRounds);
  for (const auto& [id, row] : rows) EXPECT_EQ(row.vector[0], static_cast<float>(id.number()));
}

}  // namespace
}  // namespace nnmdb::testing
