#include <atomic>

#include "tests/engine/api/c/three_rows.h"

namespace nnmdb::testing {
namespace {

class CApiUpkeep : public CApi {
 protected:
  void reopen() {
    ASSERT_EQ(nnmdb_close(db), NNMDB_OK);
    ASSERT_EQ(nnmdb_open((sandbox / "db").c_str(), &options, &db), NNMDB_OK);
  }

  [[nodiscard]] nnmdb_info info() const {
    auto found = NNMDB_INIT(nnmdb_info);
    EXPECT_EQ(nnmdb_get_info(db, &found), NNMDB_OK);
    return found;
  }
};

TEST_F(CApiUpkeep, ReportsProgressAndIsCancelledByEitherCallback) {
  struct Watch {
    std::atomic<int> interrupt = 0;
    int refuse = 0;
    double share = -1;
    std::string phase;
  } watch;
  options.context = &watch;
  options.interrupted = [](void* context) { return static_cast<Watch*>(context)->interrupt.load(); };
  options.progress = [](void* context, const nnmdb_progress* progress) {
    auto& seen = *static_cast<Watch*>(context);
    seen.share = std::max(seen.share, progress->job_share);
    seen.phase = progress->phase;
    return seen.refuse;
  };
  reopen();
  watch.refuse = 1;
  EXPECT_EQ(nnmdb_compact(db), NNMDB_CANCELLED);
  watch.refuse = 0;
  watch.interrupt = 1;
  EXPECT_EQ(nnmdb_compact(db), NNMDB_CANCELLED);
  watch.interrupt = 0;
  EXPECT_EQ(info().buffer_rows, 3);
  EXPECT_EQ(nnmdb_compact(db), NNMDB_OK);
  EXPECT_EQ(info().buffer_rows, 0);
  EXPECT_GE(watch.share, 0);
  EXPECT_NE(watch.phase, "");
}

TEST_F(CApiUpkeep, PausesResumesAndAwaitsCompaction) {
  ASSERT_EQ(nnmdb_pause_compaction(db), NNMDB_OK);
  ASSERT_EQ(nnmdb_compact(db), NNMDB_OK);
  ASSERT_EQ(nnmdb_delete_where(db, "id > 0", nullptr), NNMDB_OK);
  const auto segments = [&] {
    std::string seen;
    const auto note = [](void* all, const nnmdb_segment* segment) {
      return append(all, (std::to_string(segment->dead_rows) + " of " + std::to_string(segment->rows) + " " +
                          segment->layout)
                             .c_str());
    };
    EXPECT_EQ(nnmdb_wait_for_compaction(db), NNMDB_OK);
    EXPECT_EQ(nnmdb_segments(db, note, &seen), NNMDB_OK);
    return seen;
  };
  EXPECT_EQ(segments(), "2 of 3 fast");
  EXPECT_TRUE(info().compaction_paused);
  ASSERT_EQ(nnmdb_resume_compaction(db), NNMDB_OK);
  EXPECT_EQ(segments(), "0 of 1 fast");
  EXPECT_FALSE(info().compaction_paused);
}

TEST_F(CApiUpkeep, TellsWhatCppDoesAndFillsOnlyTheFieldsOfAnOlderHeader) {
  options.memory = 100 << 20;
  options.threads = 3;
  reopen();
  const Info expected = Database::open(sandbox / "db").info();
  nnmdb_info found = info();
  EXPECT_EQ(found.kernel, expected.kernel);
  EXPECT_EQ(found.read_path, expected.read_path);
  EXPECT_EQ(found.format_version, expected.format_version);
  EXPECT_EQ(found.memory_budget, options.memory);
  EXPECT_EQ(found.threads, 3);
  EXPECT_TRUE(found.has_attributes);
  found = {};
  found.size = offsetof(nnmdb_info, layout);
  ASSERT_EQ(nnmdb_get_info(db, &found), NNMDB_OK);
  EXPECT_EQ(found.rows, 3);
  EXPECT_EQ(found.layout, nullptr);

  ASSERT_EQ(nnmdb_search(db, &points, nullptr, &results), NNMDB_OK);
  nnmdb_results_free(results);
  auto stats = NNMDB_INIT(nnmdb_stats);
  ASSERT_EQ(nnmdb_get_stats(db, &stats), NNMDB_OK);
  EXPECT_EQ(stats.distances, 9);
}

TEST_F(CApiUpkeep, SalvagesTheRowsThatAreLeft) {
  ASSERT_EQ(nnmdb_compact(db), NNMDB_OK);
  numbers[0] = 7;
  ids.count = points.count = 1;
  ASSERT_EQ(nnmdb_put(db, &ids, &points, nullptr), NNMDB_OK);
  std::string file;
  const auto name = [](void* all, const nnmdb_segment* segment) { return append(all, segment->file); };
  ASSERT_EQ(nnmdb_segments(db, name, &file), NNMDB_OK);
  ASSERT_EQ(nnmdb_close(std::exchange(db, nullptr)), NNMDB_OK);
  std::filesystem::resize_file(sandbox / "db" / file, 0);

  std::string seen;
  const auto row = [](void* all, const nnmdb_row* found) {
    return append(all, std::to_string(found->id.number).c_str());
  };
  auto counts = NNMDB_INIT(nnmdb_salvage_counts);
  ASSERT_EQ(nnmdb_salvage((sandbox / "db").c_str(), nullptr, row, append, &seen, &counts), NNMDB_OK);
  EXPECT_EQ(seen[0], '7');
  EXPECT_THAT(seen, ::testing::HasSubstr(file));
  EXPECT_EQ(std::tuple(counts.dimensions, counts.rows, counts.lost_rows), std::tuple(1U, 1U, 3U));
}

}  // namespace
}  // namespace nnmdb::testing
