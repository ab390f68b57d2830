#include <fcntl.h>
#include <gmock/gmock.h>

#include <thread>

#include "engine/lsm/compactor.h"
#include "storage/catalog/catalog.h"
#include "tests/support/child.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

using namespace std::chrono_literals;
using ::testing::AllOf;
using ::testing::HasSubstr;

class Turns : public ::testing::Test {
 protected:
  /// Runs `work` while `holder` has the turn.
  static void with_turn(Database& holder, const std::function<void()>& work) {
    holder.erase_each([&] {
      work();
      return Ids{};
    });
  }

  [[nodiscard]] bool somebody_waits() const {
    return storage::lowest_mark(storage::File(path, O_RDONLY).descriptor(), 0, std::uint64_t{1} << 61)
        .has_value();
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  const Sample rows = realistic(600, 16, 1);
  Database db = Database::open(path, {.dimensions = 16, .background_compaction = false});
};

TEST_F(Turns, AWaitingProcessComesBeforeOneThatAsksAgainAtOnce) {
  for (std::int64_t round = 0; round < 10; ++round) {
    std::optional<Child> waiter;
    with_turn(db, [&] {
      waiter.emplace([&] { Database::open(path, {.background_compaction = false}).put(round, rows[0]); });
      await([&] { return somebody_waits(); });
    });
    EXPECT_TRUE(db.erase(round));
    EXPECT_FALSE(waiter->wait());
  }
}

TEST_F(Turns, AWaiterThatIsStoppedLosesItsPlaceButNotItsWrite) {
  std::optional<Child> waiter;
  with_turn(db, [&] {
    waiter.emplace([&] { Database::open(path, {.background_compaction = false}).put(-1, rows[0]); });
    await([&] { return somebody_waits(); });
    waiter->stop();
  });
  Database other = Database::open(path, {.background_compaction = false, .timeout = 0s});
  for (int id = 0; id < 5; ++id) other.put(id, rows[0]);
  EXPECT_EQ(db.count(), 5);
  waiter->resume();
  EXPECT_FALSE(waiter->wait());
  EXPECT_EQ(db.count(), 6);
}

TEST_F(Turns, ATimeoutNamesTheHolderAndChangesNothing) {
  const std::string holder = "process " + std::to_string(getpid()) + " (";
  const auto expect_timeouts = [&] {
    EXPECT_FALSE(Child([&] {
                   Database hasty = Database::open(path, {.timeout = 30ms});
                   const auto start = std::chrono::steady_clock::now();
                   EXPECT_THAT(failure_of(ErrorKind::timeout, [&] { hasty.put(1, rows[0]); }),
                               AllOf(HasSubstr("0.03 s"), HasSubstr(path.string()), HasSubstr(holder)));
                   EXPECT_GE(std::chrono::steady_clock::now() - start, 30ms);
                   failure_of(ErrorKind::timeout, [&] { hasty.erase_where("a = 1"); });
                   failure_of(ErrorKind::timeout, [&] { import_rows(hasty, rows, 0, 50); });
                   EXPECT_EQ(hasty.count(), 0);
                 }).wait());
  };
  with_turn(db, expect_timeouts);
  {
    const storage::Lock as_the_first_release_takes_it(path);
    expect_timeouts();
  }
  Database hasty = Database::open(path, {.background_compaction = false, .timeout = 0s});
  with_turn(hasty, [&] {
    std::jthread([&] {
      EXPECT_THAT(failure_of(ErrorKind::timeout, [&] { hasty.put(1, rows[0]); }), HasSubstr("this process"));
    }).join();
  });
  hasty.put(2, rows[0]);
  EXPECT_EQ(db.count(), 1);
  failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(Database::open(path, {.timeout = -1s})); });
}

TEST_F(Turns, ATimeoutBoundsTheWaitForAMergeThatItselfWaits) {
  for (std::size_t first = 0; first < 200; first += 100)
    import_rows(db, rows, first, first + 100, {.compact = false});
  with_turn(db, [&] {
    Database hasty = Database::open(path, {.timeout = 10ms});
    EXPECT_THAT(failure_of(ErrorKind::timeout, [&] { hasty.wait_for_compaction(); }), HasSubstr("the turn"));
    EXPECT_THAT(hasty.info().compaction.phase, HasSubstr("waiting for the turn"));
    Database third = Database::open(path, {.background_compaction = false, .timeout = 10ms});
    EXPECT_THAT(failure_of(ErrorKind::timeout, [&] { third.compact(); }), HasSubstr("a merge by"));
  });
}

TEST_F(Turns, AReaderThatIsStoppedAnywhereNeverBlocksAWriter) {
  import_rows(db, rows, 0, 100);
  SharedNumber opened;
  Child reader([&] {
    for (;; ++*opened) {
      const Database seen = Database::open(path, {.read_only = true});
      ASSERT_EQ(seen.count(), 100);
      ASSERT_EQ(seen.info().rows, 100);
    }
  });
  Database writer = Database::open(path, {.background_compaction = false, .timeout = 0s});
  for (std::size_t stop = 0; stop < effort(100, 2000) && !reader.has_ended(); ++stop) {
    std::this_thread::sleep_for(1us * (stop * 37 % 500));
    reader.stop();
    for (int id = 0; id < 3; ++id) writer.put(id, rows[stop % 600]);
    reader.resume();
  }
  await([&, before = (*opened).load()] { return *opened > before + 1 || reader.has_ended(); });
  EXPECT_TRUE(reader.kill());
}

TEST_F(Turns, AReaderKeepsItsCommitWhileWritersGoOnButNotForEver) {
  const auto catalog = storage::Catalog::open(path, std::nullopt);
  const auto commit_batches = [&](std::uint64_t count) {
    for (; count > 0; --count) {
      storage::Manifest manifest = storage::Catalog::Reader(*catalog).manifest();
      storage::Catalog::Writer writer(*catalog);
      manifest.first_batch = manifest.next_batch;
      writer.put_batch(manifest.next_batch, bytes_of(manifest.next_batch));
      ++manifest.next_batch;
      writer.commit(manifest, Durability::relaxed);
    }
  };
  commit_batches(1);
  const storage::Catalog::Reader slow(*catalog);
  commit_batches(50);
  EXPECT_EQ(slow.manifest().next_batch, 1);
  EXPECT_EQ(load<std::uint64_t>(slow.batch(0).data()), 0);

  commit_batches(2100);
  const auto bytes = std::filesystem::file_size(catalog->path());
  commit_batches(100);
  EXPECT_EQ(std::filesystem::file_size(catalog->path()), bytes);
  failure_of(ErrorKind::corrupt, [&] { static_cast<void>(slow.manifest()); });
}

TEST_F(Turns, InfoShowsHowFarAnotherProcessesMergeIsAndForgetsOneThatDied) {
  for (std::size_t first = 0; first < 600; first += 300)
    import_rows(db, rows, first, first + 300, {.compact = false});
  SharedNumber total;
  Child merger([&] {
    const auto stay = [&](const Progress& progress) {
      if (progress.phase != "writing") return;
      *total = progress.total;
      pause();
    };
    Database::open(path, {.background_compaction = false, .progress = stay}).compact();
  });
  await([&] { return *total != 0 || merger.has_ended(); });
  const CompactionInfo seen = db.info().compaction;
  EXPECT_EQ(seen.running, 1);
  EXPECT_EQ(seen.phase, "writing");
  EXPECT_EQ(seen.total, *total);
  EXPECT_TRUE(seen.elsewhere);
  EXPECT_TRUE(merger.kill());
  EXPECT_EQ(db.info().compaction.running, 0);
  EXPECT_EQ(db.info().compaction.phase, "");
}

TEST_F(Turns, AMergeThatLosesItsMemorySaysSoToEveryHandle) {
  ThreadLimit threads(1);
  storage::Budget budget(kMiB, 0);
  engine::Compactor compactor(threads, budget, path);
  compactor.start([&](bool /*awaited*/) -> bool {
    const storage::Budget all(budget, [](std::size_t available) { return available; });
    poll_until([] { return false; });
    return true;
  });
  await([&] { return budget.available() == 0; });
  const storage::Charge of_a_call = budget.charge(kKiB);
  await([&] { return !compactor.info().error.empty(); });
  EXPECT_THAT(compactor.info().error, HasSubstr("raise the memory budget"));
  EXPECT_EQ(db.info().compaction.error, compactor.info().error);
  compactor.stop();
  EXPECT_EQ(db.info().compaction.error, "");
}

}  // namespace
}  // namespace nnmdb::testing
