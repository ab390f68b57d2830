#include <gmock/gmock.h>

#include <atomic>
#include <set>
#include <thread>

#include "engine/lsm/merge_policy.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

TEST(MergePolicy, TakesTheSmallestSegmentsOfSimilarSizeAndThenThoseWithManyDeadRows) {
  using ::testing::UnorderedElementsAre;
  const auto chosen = [](const std::vector<engine::SegmentSize>& sizes, engine::MergeRule rule) {
    return engine::choose_merge(sizes, rule);
  };
  const std::vector<engine::SegmentSize> sizes = {
      {900'000, 300'000}, {20'000, 0}, {30'000, 0}, {5, 0}, {25'000, 0}};
  EXPECT_THAT(chosen(sizes, {3, true}), UnorderedElementsAre(1, 2, 3, 4));
  EXPECT_THAT(chosen(sizes, {4, true}), UnorderedElementsAre(0));
  EXPECT_THAT(chosen(sizes, {4, false}), UnorderedElementsAre());
  EXPECT_THAT(chosen({{900'000, 200'000}, {20'000, 0}}, {2, true}), UnorderedElementsAre());
  // The first two make 18,000, which is due with the next, and so on until the last is too large.
  EXPECT_THAT(chosen({{9'000, 0}, {9'000, 0}, {50'000, 0}, {200'000, 0}, {900'000, 0}}, {2, true}),
              UnorderedElementsAre(0, 1, 2, 3));
  EXPECT_THAT(chosen({{9'000, 0}, {9'000, 0}, {200'000, 0}, {200'000, 0}}, {2, true}),
              UnorderedElementsAre(0, 1, 2, 3));
}

class Compaction : public ::testing::Test {
 protected:
  static constexpr std::size_t kPiece = 300;

  /// Leaves compaction paused.
  void add_segments(Database& db, std::size_t count) {
    db.pause_compaction();
    for (std::size_t piece = 0; piece < count; ++piece)
      import_rows(db, rows, piece * kPiece, (piece + 1) * kPiece, {.compact = false});
  }

  /// Has a merge start that takes a while.
  void start_long_merge(Database& db) {
    add_segments(db, 40);
    db.resume_compaction();
    while (db.info().compaction.phase.empty() && db.info().compaction.merges == 0)
      std::this_thread::sleep_for(std::chrono::microseconds(200));
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  const Sample rows = realistic(40 * kPiece, 16, 1);
};

TEST_F(Compaction, RunsInTheBackgroundAndCanBePausedAndAwaited) {
  Database db = Database::open(path, {.dimensions = 16});
  add_segments(db, 6);
  db.wait_for_compaction();
  EXPECT_EQ(db.info().segments.size(), 6);
  EXPECT_TRUE(db.info().compaction.paused);

  db.resume_compaction();
  while (db.info().compaction.merges == 0) std::this_thread::sleep_for(std::chrono::microseconds(200));
  EXPECT_EQ(db.info().segments.size(), 1);

  const std::uint64_t bytes = db.info().segments[0].bytes;
  db.erase(ids_between(kPiece, 6 * kPiece));
  db.wait_for_compaction();
  EXPECT_EQ(db.info().segments[0].rows, kPiece);
  EXPECT_LT(db.info().segments[0].bytes, bytes / 3);
  EXPECT_EQ(contents_of(path).size(), 2);
  EXPECT_EQ(graph_recall(db, {16, {rows.values.begin(), rows.values.begin() + 16 * kPiece}}), 1);
}

TEST_F(Compaction, KeepsRowsDeletedOrReplacedDuringTheMergeDead) {
  for (const IdKind kind : {IdKind::integer, IdKind::text}) {
    const auto id = [&](std::size_t row) { return RandomWrite::id(kind, row); };
    const auto where = sandbox / (kind == IdKind::text ? "text" : "integer");
    Database other = Database::open(where, {.dimensions = 16, .ids = kind, .background_compaction = false});
    for (std::size_t first = 0; first < 300; first += 100) {
      Import piece = other.begin_import({.compact = false});
      for (std::size_t row = first; row < first + 100; ++row)
        piece.add(std::vector{id(row)}, rows.part(row, row + 1));
      piece.commit();
    }
    Model model = rows_of(other);
    const auto erase = [&](std::size_t first, std::size_t last) {
      for (std::size_t row = first; row < last; ++row) model.erase(id(row)), other.erase(id(row));
    };
    std::set<std::string> seen;
    const auto meanwhile = [&](const Progress& progress) {
      if (!seen.emplace(progress.phase).second) return;
      if (progress.phase == "seeding") erase(95, 205);  // A whole input, too.
      if (progress.phase == "carrying over deletions") erase(3, 4);
      if (progress.phase != "writing") return;
      other.put(id(7), rows[999]);
      model[id(7)].vector.assign(rows[999].begin(), rows[999].end());
    };
    Database db = Database::open(where, {.background_compaction = false, .progress = meanwhile});
    db.compact();
    EXPECT_EQ(model.size(), 189);
    EXPECT_TRUE(rows_of(db) == model);
    ASSERT_EQ(db.info().segments.size(), 1);
    EXPECT_EQ(db.info().segments[0].dead_rows, 112);
    db.verify();
  }
}

TEST_F(Compaction, IsGivenUpOnPauseAndOnCloseAndLeavesNothingBehind) {
  Database db = Database::open(path, {.dimensions = 16});
  start_long_merge(db);
  db.pause_compaction();
  EXPECT_EQ(db.info().compaction.phase, "");
  EXPECT_EQ(db.info().compaction.merges, 0);
  EXPECT_EQ(db.info().segments.size(), 40);
  EXPECT_EQ(contents_of(path).size(), 1 + 40);

  db.resume_compaction();
  while (db.info().compaction.phase.empty() && db.info().compaction.merges == 0)
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  db.close();
  const Database reader = Database::open(path, {.read_only = true});
  EXPECT_EQ(reader.info().segments.size(), 40);
  EXPECT_EQ(contents_of(path).size(), 1 + 40);
  EXPECT_EQ(reader.count(), rows.size());
}

TEST_F(Compaction, ThatIsInterruptedAtAnyPointChangesNothing) {
  std::atomic<std::int64_t> countdown = -1;
  Database db = Database::open(path, {.dimensions = 16, .interrupted = [&] { return countdown-- == 0; }});
  add_segments(db, 3);
  const auto before = contents_of(path);
  std::size_t interruptions = 0;
  for (std::int64_t checkpoints = 0; db.info().segments.size() == 3; checkpoints += 1 + checkpoints / 4) {
    ASSERT_TRUE(contents_of(path) == before);
    countdown = checkpoints;
    try {
      db.compact();
    } catch (const Error& error) {
      ASSERT_EQ(error.kind(), ErrorKind::cancelled);
      ++interruptions;
    }
    countdown = -1;
  }
  EXPECT_GT(interruptions, 20);
}

TEST_F(Compaction, IsStoppedInEveryPhaseBeforeItComputesMuchMore) {
  std::optional<Database> db;
  std::atomic<bool> stop = false;
  std::set<std::string> phases;
  std::uint64_t at_stop = 0;
  const auto stop_in_new_phase = [&](const Progress& progress) {
    if (stop || !phases.emplace(progress.phase).second) return;
    at_stop = db->stats().distances;
    stop = true;
  };
  db = Database::open(path, {.dimensions = 16});
  add_segments(*db, 8);
  db->close();
  db = Database::open(path, {.background_compaction = false,
                             .progress = stop_in_new_phase,
                             .interrupted = [&] { return stop.load(); }});
  std::uint64_t most_after_stop = 0;
  std::uint64_t whole = 0;
  while (db->info().segments.size() > 1) {
    const std::uint64_t before = db->stats().distances;
    try {
      db->compact();
      whole = db->stats().distances - before;
    } catch (const Error& error) {
      ASSERT_EQ(error.kind(), ErrorKind::cancelled);
      most_after_stop = std::max(most_after_stop, db->stats().distances - at_stop);
    }
    stop = false;
  }
  EXPECT_GE(phases.size(), 5);
  EXPECT_LT(most_after_stop, whole / 50);
}

TEST_F(Compaction, ReportsAFailureAndTriesAgain) {
  Database db = Database::open(path, {.dimensions = 16});
  add_segments(db, 4);
  db.close();
  const auto file = path / "00000002.segment";
  const std::size_t among_records = std::filesystem::file_size(file) / 2;
  flip_byte(file, among_records);
  db = Database::open(path);
  EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { db.wait_for_compaction(); }),
              ::testing::HasSubstr(file.string()));
  EXPECT_THAT(db.info().compaction.error, ::testing::HasSubstr(file.string()));
  EXPECT_EQ(contents_of(path).size(), 5);

  flip_byte(file, among_records);
  db.wait_for_compaction();
  EXPECT_EQ(db.info().compaction.error, "");
  EXPECT_EQ(db.info().segments.size(), 1);
}

TEST_F(Compaction, FallsToTheWritersWhenNobodyElseKeepsUp) {
  // Each such put is too large for the buffer.
  const std::string attributes = R"({"t":")" + std::string(600'000, 'x') + "\"}";
  const Sample wide = gaussian(1, kMaxDimensions, 1);
  Database db = Database::open(path, {.dimensions = wide.dimensions, .background_compaction = false});
  for (int id = 0; id < 16; ++id) {
    db.put(id, wide[0], attributes);
    ASSERT_LE(db.info().segments.size(), engine::kBusyWidth);
  }

  Database paused = Database::open(sandbox / "paused", {.dimensions = 16});
  paused.pause_compaction();
  for (std::size_t row = 0; row < engine::kManySegments; ++row)
    import_rows(paused, rows, row, row + 1, {.compact = false});
  ASSERT_EQ(paused.info().segments.size(), engine::kManySegments);
  paused.put(-1, rows[0], attributes);
  EXPECT_LE(paused.info().segments.size(), 2);
}

}  // namespace
}  // namespace nnmdb::testing
