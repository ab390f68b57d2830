#include <gmock/gmock.h>

#include <atomic>
#include <thread>

#include "storage/catalog/catalog.h"
#include "tests/support/child.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/process.h"
#include "tests/support/samples.h"
#include "tests/support/sandbox.h"
#include "tests/support/text_model.h"

namespace nnmdb::testing {
namespace {

/// Each writer has ids of its own, and writes in rounds. A round stamps all of the writer's first kShared
/// rows with its number, adds kAdded rows and deletes one, so a mixture of rounds shows.
class Sharing : public ::testing::Test {
 protected:
  static constexpr std::size_t kWidth = 1000;  // Dimensions. A buffer holds 261 rows.
  static constexpr std::int64_t kShared = 20;
  static constexpr std::int64_t kAdded = 130;
  static constexpr std::int64_t kIdsPerWriter = 1'000'000;

  void write_rounds(Database& db, std::int64_t writer) const {
    const std::string own = R"({"writer":)" + std::to_string(writer) + R"(,"round":)";
    for (std::int64_t round = 1; round <= rounds; ++round) {
      Batch batch;
      for (std::int64_t row = 0; row < kShared + kAdded; ++row) {
        batch.put(writer * kIdsPerWriter + row + (row < kShared ? 0 : round * kAdded),
                  vectors[static_cast<std::size_t>(row * round) % vectors.size()],
                  own + std::to_string(round) + "}");
      }
      batch.erase(writer * kIdsPerWriter + kShared + (round - 1) * kAdded + 1);
      db.write(batch);
      ASSERT_EQ(round_of(db, writer), round);
    }
  }

  static std::int64_t round_of(const View& db, std::int64_t writer) {
    const auto row = db.get(writer * kIdsPerWriter);
    return row ? std::stol(row->attributes.substr(row->attributes.rfind(':') + 1)) : 0;
  }

  void expect_whole_rounds(const View& moment) const {
    for (const std::int64_t writer : {0, 1}) {
      const std::int64_t round = round_of(moment, writer);
      const std::string own = "writer = " + std::to_string(writer);
      ASSERT_EQ(moment.count(own), round == 0 ? 0 : kShared + round * kAdded - (round - 1));
      ASSERT_EQ(moment.count(own + " AND round = " + std::to_string(round)),
                round == 0 ? 0 : kShared + kAdded);
      ASSERT_EQ(moment.search(vectors[3], {.where = own}).size(), round == 0 ? 0 : 10);
      if (round != 0) ASSERT_EQ(moment.neighbors(writer * kIdsPerWriter).size(), 10);
    }
  }

  void watch_until_done(const View& db) const {
    while (round_of(db, 0) + round_of(db, 1) < 2 * rounds && !HasFailure()) {
      expect_whole_rounds(db.snapshot());
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }

  void expect_all_done() const {
    Database db = Database::open(path);
    db.wait_for_compaction();
    expect_whole_rounds(db);
    EXPECT_EQ(round_of(db, 0) + round_of(db, 1), 2 * rounds);
    db.verify();
    EXPECT_EQ(contents_of(path).size(), 1 + db.info().segments.size());
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  const Options options{.dimensions = kWidth, .graph_k = 10};
  const Sample vectors = realistic(997, kWidth, 1);
  const std::int64_t rounds = static_cast<std::int64_t>(effort(9, 150));
};

TEST_F(Sharing, ThreadsWriteReadAndBackUpThroughOneHandleAndThroughASecond) {
  Database db = Database::open(path, options);
  Database second = Database::open(path / "." / "");
  {
    const std::jthread first_writer([&] { write_rounds(db, 0); });
    const std::jthread second_writer([&] { write_rounds(db, 1); });
    const std::jthread reader([&] { watch_until_done(db); });
    const std::jthread other_reader([&] { watch_until_done(second); });
    for (const std::int64_t round : {rounds / 3, 2 * rounds / 3}) {
      while (round_of(db, 0) < round) std::this_thread::sleep_for(std::chrono::milliseconds(2));
      const auto copy = sandbox / std::to_string(round);
      db.backup(copy);
      const Database restored = Database::open(copy, {.read_only = true});
      restored.verify();
      expect_whole_rounds(restored);
      EXPECT_GE(round_of(restored, 0), round);
      second.compact_as(round == rounds / 3 ? Layout::compact : Layout::fast);
    }
  }
  EXPECT_EQ(db.info().compaction.error + second.info().compaction.error, "");
  db.close();
  second.close();
  expect_all_done();
}

TEST_F(Sharing, ThreadsSearchWhileCodesAreLoadedAndMapsAndTheCacheGiveWay) {
  const Sample rows = realistic(2400, 64, 1);
  Database db =
      Database::open(path, {.dimensions = 64, .graph_k = 10, .memory = 48 * kMiB, .layout = Layout::fast});
  import_rows(db, rows, 0, 1200);
  const auto search = [&](const std::stop_token& stop) {
    for (std::size_t row = 0; !stop.stop_requested(); row = (row + 1) % 1200) {
      const Hits hits = db.search(rows[row], {.ef = 20});
      ASSERT_EQ(hits.size(), 10);
      ASSERT_NEAR(hits[9].distance, true_distance(Metric::l2, rows[row], rows.of(hits[9].id)), 1e-3);
      std::this_thread::yield();
    }
  };
  const std::jthread first(search);
  const std::jthread second(search);
  // What another handle adds is loaded by a search.
  Database writer = Database::open(path, {.background_compaction = false, .layout = Layout::compact});
  import_rows(writer, rows, 1200, 2400, {.compact = false});
  db.compact_as(Layout::fast);
  writer.compact_as(Layout::compact);
  EXPECT_EQ(db.search(rows[2000], {.ef = 100}).at(0).id, 2000);
}

TEST_F(Sharing, ProcessesCreateWriteCompactAndReadAtOnce) {
  const auto writer = [&](std::int64_t number) {
    Database db = Database::open(path, options);
    write_rounds(db, number);
    db.wait_for_compaction();
  };
  Child first([&] { writer(0); });
  Child second([&] { writer(1); });
  watch_until_done(Database::open(path, options));
  EXPECT_FALSE(first.wait());
  EXPECT_FALSE(second.wait());
  expect_all_done();
}

TEST_F(Sharing, AReaderWithoutTheRightToWriteFollowsAWriter) {
  namespace fs = std::filesystem;
  SharedNumber opened;
  Database::open(path, options).close();
  const auto permit = [&](fs::perm_options change) { fs::permissions(path, fs::perms::owner_write, change); };
  permit(fs::perm_options::remove);
  Child reader([&] {
    drop_capabilities();
    Database db = Database::open(path);
    EXPECT_THAT(failure_of(ErrorKind::io, [&] { db.put(1, vectors[0]); }),
                ::testing::HasSubstr("Permission denied"));
    *opened = 1;
    watch_until_done(db);
    db.verify();
  });
  while (*opened == 0 && !reader.has_ended()) std::this_thread::yield();
  if (geteuid() != 0) permit(fs::perm_options::add);

  Database db = Database::open(path);
  for (const std::int64_t number : {0, 1}) write_rounds(db, number);
  EXPECT_FALSE(reader.wait());
}

TEST_F(Sharing, AHandleFromBeforeAForkGivesAnErrorAndAFreshOneWorks) {
  Database db = Database::open(path, {.dimensions = kWidth, .threads = 2, .background_compaction = false});
  import_rows(db, vectors, 0, 500);
  std::optional<View> moment = db.snapshot();
  std::optional<Import> import = db.begin_import();
  const std::int64_t first_free = import->first_free_id();  // The parent has the turn at the fork.
  Child child([&] {
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(db.count()); }),
                ::testing::HasSubstr("before a fork"));
    failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(moment->get(1)); });
    failure_of(ErrorKind::invalid_argument, [&] { import->commit(); });
    Database fresh = Database::open(path, {.threads = 2});
    import.reset();
    moment.reset();
    db.close();
    import_rows(fresh, vectors, 501, 997);
  });
  import->add(std::vector{first_free}, vectors.part(500, 501));
  import->commit();
  EXPECT_FALSE(child.wait());
  EXPECT_EQ(db.count(), 997);
}

TEST_F(Sharing, OnlyWritersCreateTheLockFileAndRemovingItLosesNothing) {
  const std::vector<float> value = {1};
  Database db = Database::open(path, {.dimensions = 1, .background_compaction = false});
  for (int round = 0; round < 2; ++round) {
    db.put(2 * round, value);
    std::filesystem::remove(path / "catalog-lock");
    EXPECT_FALSE(Child([&] {
                   Database other = Database::open(path);
                   EXPECT_EQ(other.count(), 2 * round + 1);
                   EXPECT_FALSE(exists(path / "catalog-lock"));
                   other.put(2 * round + 1, value);
                 }).wait());
  }
  EXPECT_EQ(db.count(), 4);
}

TEST_F(Sharing, TheCatalogsMapGrowsInEveryProcess) {
  Database db = Database::open(path, {.dimensions = 1, .background_compaction = false});
  Child child([&] {
    // Batches that no manifest counts fill the file far beyond its first map.
    const auto catalog = storage::Catalog::open(path, std::nullopt);
    const std::vector<std::byte> filler(25 * kMiB);
    for (std::uint64_t batch = 100; batch < 106; ++batch) {
      catalog->prepare_to_write();
      const storage::Manifest manifest = storage::Catalog::Reader(*catalog).manifest();
      storage::Catalog::Writer writer(*catalog);
      writer.put_batch(batch, filler);
      writer.commit(manifest, Durability::relaxed);
    }
    Database::open(path).put(1, std::vector<float>{1});
  });
  EXPECT_FALSE(child.wait());
  EXPECT_EQ(db.count(), 1);
  db.put(2, std::vector<float>{2});
  db.verify();
}

TEST(TextQueries, OfSeveralThreadsShareTheIndexOfRowsThatAWriterChanges) {
  const Sandbox sandbox;
  Database db = Database::open(sandbox / "db", {.dimensions = 2, .graph_k = 4});
  db.index_text({"title", "body"});
  std::mt19937_64 random(1);
  const auto put = [&](std::size_t first, std::size_t last) {
    std::vector<std::string> attributes(last - first);
    for (std::string& row : attributes) row = random_passage(random);
    db.put(ids_between(first, last), gaussian(last - first, 2, last).all(), attributes);
  };
  put(0, 300);
  db.compact();
  std::atomic<bool> done = false;
  const auto read = [&] {
    while (!done) {
      const View view = db.snapshot();
      EXPECT_EQ(view.query_text("w2", {.k = kMaxK}).size(),
                view.count("title MATCH 'w2' OR body MATCH 'w2'"));
    }
  };
  std::thread first(read);
  std::thread second(read);
  for (std::size_t step = 0; step < 10; ++step) {
    put(290 + 3 * step, 300 + 3 * step);
    db.update(step, random_passage(random));
  }
  done = true;
  first.join();
  second.join();
}

}  // namespace
}  // namespace nnmdb::testing
