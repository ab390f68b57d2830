#include <gmock/gmock.h>

#include <fstream>

#include "nnmdb.h"
#include "storage/io/lock.h"
#include "tests/support/child.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

namespace fs = std::filesystem;
using ::testing::HasSubstr;

/// The backup and the database each have segments, dead rows and buffered ones, and share no row.
class Restore : public ::testing::Test {
 protected:
  Model fill(const fs::path& where, std::size_t first) const {
    Database db = Database::open(where, {.dimensions = 16, .background_compaction = false});
    for (const std::size_t start : {first, first + 50})
      import_rows(db, rows, start, start + 50, {.compact = false});
    db.erase(first + 3);
    db.put(first + 100, rows[first + 100], R"({"last":true})");
    return rows_of(db);
  }

  void expect_restored(const fs::path& where) const {
    Database db = Database::open(where, {.background_compaction = false});
    EXPECT_TRUE(rows_of(db) == saved);
    EXPECT_EQ(contents_of(where).size(), 3);
    db.verify();
    db.put(-1, rows[0]);
    db.compact();
    EXPECT_EQ(db.count(), saved.size() + 1);
  }

  Sandbox sandbox;
  fs::path path = sandbox / "db";
  fs::path backup = sandbox / "backup";
  const Sample rows = realistic(400, 16, 1);
  const Model saved = fill(backup, 0);
  const Model current = fill(path, 200);
};

TEST_F(Restore, ReplacesASoundADamagedOrAnUnlikeDatabaseOrMakesOne) {
  const auto before = contents_of(backup);
  const std::vector<std::function<void()>> states = {
      [] {},
      [&] { fs::resize_file(path / "catalog", 0); },
      [&] { fs::remove(path / "catalog"); },
      [&] { fs::remove_all(path); },
      [&] { fs::remove_all(path), fs::create_directory(path); },
      [&] { fs::remove_all(path), Database::open(path, {.dimensions = 3, .ids = IdKind::text}).close(); }};
  for (const auto& prepare : states) {
    prepare();
    Database::restore(backup, path);
    expect_restored(path);
  }
  EXPECT_EQ(nnmdb_restore(backup.c_str(), path.c_str(), nullptr), NNMDB_OK);
  expect_restored(path);
  EXPECT_TRUE(contents_of(backup) == before);
}

TEST_F(Restore, ThatIsRefusedChangesNothing) {
  const auto before = contents_of(path);
  failure_of(ErrorKind::not_found, [&] { Database::restore(sandbox / "none", path); });
  failure_of(ErrorKind::invalid_argument, [&] { Database::restore(path / ".", path); });
  {
    const storage::Lock turn(path);
    const double seconds = 0.01;
    nnmdb_options options = NNMDB_INIT(nnmdb_options);
    options.timeout = &seconds;
    EXPECT_EQ(nnmdb_restore(backup.c_str(), path.c_str(), &options), NNMDB_TIMEOUT);
  }
  fs::create_directory(sandbox / "shop");
  std::ofstream(sandbox / "shop/catalog") << "hats";
  for (const char* foreign : {"shop", "shop/catalog"})
    failure_of(ErrorKind::not_a_database, [&] { Database::restore(backup, sandbox / foreign); });
  EXPECT_EQ(contents_of(sandbox / "shop").at("catalog"), "hats");

  const fs::path file = backup / "00000002.segment";
  flip_byte(file, fs::file_size(file) / 2);
  for (const fs::path& where : {path, sandbox / "new"})
    EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { Database::restore(backup, where); }),
                HasSubstr(file.string()));
  EXPECT_TRUE(contents_of(path) == before);
  EXPECT_FALSE(fs::exists(sandbox / "new"));
}

TEST_F(Restore, ThatIsInterruptedOrKilledAtAnyStepLeavesTheOldRows) {
  const auto before = contents_of(path);
  std::size_t steps = 0;
  Database::restore(backup, sandbox / "trial", {.progress = [&](const Progress& /*progress*/) { ++steps; }});
  for (const bool killed : {false, true}) {
    for (std::size_t left = 0; left < steps; left += 1 + left / 8) {
      std::size_t countdown = steps - left;
      const Options failing{.progress = [&](const Progress& /*progress*/) {
        if (--countdown != 0) return;
        if (killed) raise(SIGKILL);
        throw Error(ErrorKind::cancelled, "enough");
      }};
      if (killed) {
        EXPECT_TRUE(Child([&] { Database::restore(backup, path, failing); }).wait());
      } else {
        failure_of(ErrorKind::cancelled, [&] { Database::restore(backup, path, failing); });
        ASSERT_TRUE(contents_of(path) == before);
      }
      ASSERT_TRUE(rows_of(Database::open(path, {.read_only = true})) == current);
    }
  }
  Database::restore(backup, path);
  expect_restored(path);
}

TEST_F(Restore, ShowsReadersOfAnotherProcessTheOldRowsOrTheNew) {
  Database::open(path, {.read_only = true}).backup(sandbox / "other");
  const Database reader = Database::open(path, {.read_only = true});
  Child restorer([&] {
    for (std::size_t round = 0; round < effort(20, 500); ++round)
      Database::restore(round % 2 == 0 ? sandbox / "other" : backup, path);
  });
  while (!restorer.has_ended()) {
    for (const Model& seen : {rows_of(reader), rows_of(Database::open(path, {.read_only = true}))})
      ASSERT_TRUE(seen == saved || seen == current);
  }
  EXPECT_FALSE(restorer.wait());
  EXPECT_TRUE(rows_of(reader) == saved);
}

}  // namespace
}  // namespace nnmdb::testing
