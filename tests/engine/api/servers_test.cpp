#include <gmock/gmock.h>
#include <sched.h>
#include <sys/mount.h>

#include <cstring>
#include <fstream>
#include <thread>

#include "nnmdb.h"
#include "storage/lmdb/lmdb.h"
#include "tests/support/child.h"
#include "tests/support/measures.h"
#include "tests/support/model.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

namespace fs = std::filesystem;
using namespace std::chrono_literals;
using ::testing::HasSubstr;

/// For a child process. Returns 0 or an errno value.
int enter_namespaces(int kinds) {
  if (unshare(kinds) == 0) return 0;
  const std::string user = "0 " + std::to_string(geteuid()) + " 1";
  const std::string group = "0 " + std::to_string(getegid()) + " 1";
  if (unshare(CLONE_NEWUSER | kinds) != 0) return errno;
  std::ofstream("/proc/self/setgroups") << "deny";
  std::ofstream("/proc/self/uid_map") << user;
  std::ofstream("/proc/self/gid_map") << group;
  return 0;
}

class Servers : public ::testing::Test {
 protected:
  /// Runs `work` as PID 1 of a namespace of its own, unless the system refuses that.
  Child in_container(const std::function<void()>& work) {
    return Child([&] {
      if (const int error = enter_namespaces(CLONE_NEWPID); error != 0)
        return static_cast<void>(*refusal = error);
      EXPECT_FALSE(Child([&] {
                     ASSERT_EQ(getpid(), 1);
                     work();
                   }).wait());
    });
  }

  [[nodiscard]] const char* refused() const { return std::strerror(static_cast<int>(*refusal)); }

  /// A database of the rows from `first` up to `last`, of which the last is in the buffer.
  void fill(const fs::path& where, std::size_t first, std::size_t last) const {
    Database db = Database::open(where, plain);
    import_rows(db, rows, first, last - 1);
    db.put(last - 1, rows[last - 1]);
  }

  Sandbox sandbox;
  fs::path path = sandbox / "db";
  const Sample rows = realistic(400, 16, 1);
  const Options plain{.dimensions = 16, .background_compaction = false};
  SharedNumber refusal;
};

TEST_F(Servers, TwoContainersThatAreBothPid1ReadAndWriteOneDatabase) {
  SharedNumber ready;
  const auto serve = [&](std::size_t first) {
    Database db = Database::open(path, {.dimensions = 16});
    db.put(first, rows[first]);
    ++*ready;
    await([&] { return *ready >= 2 || *refusal != 0; });
    for (std::size_t id = first + 1; id < first + 100; ++id) {
      db.put(id, rows[id]);
      ASSERT_EQ(Database::open(path, {.read_only = true}).search(rows[id], {.exact = true}).at(0).id, id);
      if (id % 40 == 0) db.compact();
    }
  };
  Child one = in_container([&] { serve(0); });
  Child other = in_container([&] { serve(100); });
  EXPECT_FALSE(one.wait() || other.wait());
  if (*refusal != 0) GTEST_SKIP() << "no PID namespaces here: " << refused();

  Database db = Database::open(path, plain);
  EXPECT_EQ(db.count(), 200);
  db.verify();
  db.erase_each([&] {
    EXPECT_FALSE(in_container([&] {
                   Database hasty = Database::open(path, {.timeout = 0s});
                   EXPECT_THAT(failure_of(ErrorKind::timeout, [&] { hasty.erase(1); }),
                               HasSubstr("of another container"));
                 }).wait());
    return Ids{};
  });
}

TEST_F(Servers, ReadingTheDatabasesFilesCostsNoLock) {
  const auto serve = [&](std::size_t first) {
    Database db = Database::open(path, plain);
    const std::jthread copier([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) {
        for (const char* name : {"catalog-lock", "catalog", "."}) std::ifstream(path / name).get();
        std::this_thread::sleep_for(50us);
      }
    });
    for (std::size_t id = first; id < first + 100; ++id) {
      db.put(id, rows[id]);
      ASSERT_TRUE(db.get(id));
    }
  };
  Child one([&] { serve(0); });
  Child other([&] { serve(100); });
  for (std::size_t id = 200; id < 300; ++id) Database::open(path, plain).put(id, rows[id]);
  EXPECT_FALSE(one.wait() || other.wait());
  const Database db = Database::open(path, plain);
  EXPECT_EQ(db.count(), 300);
  db.verify();
}

TEST_F(Servers, AReaderThatGoesThroughLmdbAsTheFirstReleaseDoesIsHeeded) {
  fill(path, 0, 10);
  SharedNumber step;
  Child released([&] {
    storage::Environment environment(path / "catalog", storage::Environment::Mode::shared, 64 * kMiB);
    const auto manifest_in = [](storage::Transaction& reading) {
      return std::string(as_text(*reading.get(*reading.open("meta"), 1)));
    };
    storage::Transaction early(environment, storage::Transaction::Mode::read);
    const std::string before = manifest_in(early);
    *step = 1;
    await([&] { return *step == 2; });
    EXPECT_EQ(manifest_in(early), before);
    EXPECT_EQ(storage::Transaction(environment, storage::Transaction::Mode::read).id(), early.id() + 40);
  });
  await([&] { return *step == 1 || released.has_ended(); });
  for (std::size_t id = 0; id < 40; ++id) Database::open(path, plain).put(id, rows[id]);
  *step = 2;
  EXPECT_FALSE(released.wait());
}

TEST_F(Servers, AHandleOnAnImagesLayerSeesTheCommitsOfOthers) {
  fill(path, 0, 100);
  fs::create_directories(sandbox / "image");
  fs::create_directories(sandbox / "own");
  Database::open(path, plain).backup(sandbox / "image/db");
  EXPECT_FALSE(
      Child([&] {
        // The sandbox may itself be on an overlay, which cannot be the upper layer of another.
        const fs::path own = sandbox / "own";
        const auto mounted = [&](const char* kind, const fs::path& where, const std::string& options) {
          *refusal = mount(kind, where.c_str(), kind, 0, options.c_str()) == 0 ? 0 : errno;
          return *refusal == 0;
        };
        *refusal = enter_namespaces(CLONE_NEWNS);
        if (*refusal == 0 && mount("", "/", "", MS_REC | MS_PRIVATE, nullptr) != 0) *refusal = errno;
        if (*refusal != 0 || !mounted("tmpfs", own, "")) return;
        for (const char* name : {"upper", "work", "root"}) fs::create_directory(own / name);
        if (!mounted("overlay", own / "root",
                     "lowerdir=" + (sandbox / "image").string() + ",upperdir=" + (own / "upper").string() +
                         ",workdir=" + (own / "work").string()))
          return;

        const Database reader = Database::open(own / "root/db", {.read_only = true});
        Database writer = Database::open(own / "root/db", plain);
        EXPECT_EQ(reader.count() + writer.count(), 200);
        for (std::size_t id = 100; id < 106; id += 2) {
          EXPECT_FALSE(Child([&] { Database::open(own / "root/db", plain).put(id, rows[id]); }).wait());
          EXPECT_EQ(reader.search(rows[id], {.exact = true}).at(0).id, id);
          writer.put(id + 1, rows[id + 1]);
          EXPECT_EQ(reader.count(), id + 2);
          writer.compact();
        }
        reader.verify();
        Database::restore(sandbox / "image/db", own / "root/db");
        EXPECT_EQ(reader.count(), 100);
      }).wait());
  if (*refusal != 0) GTEST_SKIP() << "no overlay mounts here: " << refused();
  EXPECT_EQ(Database::open(sandbox / "image/db", {.read_only = true}).count(), 100);
}

TEST_F(Servers, ReadsFollowADatabaseThatTakesThePlaceOfTheirs) {
  const fs::path next = sandbox / "next";
  const std::vector<std::function<void()>> ways = {
      [&] { fs::rename(path, sandbox / "old"), fs::rename(next, path); },
      [&] { fs::remove_all(path), fs::copy(next, path); },
      [&] { fs::remove_all(path), fs::create_directory_symlink(next, path); },
      [&] { Database::restore(next, path); }};
  for (const auto& replace : ways) {
    for (const fs::path& used : {path, next, sandbox / "old"}) fs::remove_all(used);
    fill(path, 0, 100);
    fill(next, 200, 250);
    const Database reader = Database::open(path, {.read_only = true});
    Database writer = Database::open(path);
    writer.erase(0);
    const View moment = reader.snapshot();
    replace();
    EXPECT_EQ(reader.count(), 50);
    EXPECT_EQ(reader.search(rows[222]).at(0).id, 222);
    EXPECT_EQ(moment.count(), 99);
    EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { writer.put(1, rows[1]); }), HasSubstr("replaced"));
    EXPECT_EQ(writer.count(), 50);
    Database::open(path, plain).put(1, rows[1]);
    EXPECT_EQ(reader.count() + writer.count(), 102);
    reader.verify();
  }
}

TEST_F(Servers, AnEarlierStateThatIsCopiedOverTheOpenFilesIsNoticed) {
  fill(path, 0, 100);
  Database db = Database::open(path, plain);
  db.backup(sandbox / "copy");
  for (int id = 0; id < 5; ++id) db.erase(id);
  fs::copy(sandbox / "copy", path, fs::copy_options::overwrite_existing | fs::copy_options::recursive);
  EXPECT_THAT(failure_of(ErrorKind::corrupt, [&] { static_cast<void>(db.count()); }), HasSubstr("replaced"));
  EXPECT_EQ(db.count(), 100);
  failure_of(ErrorKind::corrupt, [&] { db.erase(1); });
  EXPECT_TRUE(Database::open(path, plain).erase(1));
  EXPECT_EQ(db.count(), 99);
}

TEST_F(Servers, AReplacementOfAnotherKindIsRefusedAndAMissingOneIsNotCreated) {
  fill(path, 0, 100);
  const Database db = Database::open(path, plain);
  fs::remove_all(path);
  EXPECT_EQ(db.count(), 100);
  EXPECT_FALSE(fs::exists(path));
  Database::open(path, {.dimensions = 3}).close();
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { static_cast<void>(db.count()); }),
              HasSubstr("3 dimensions, not 16"));
}

TEST_F(Servers, AnInheritedHandleOpensItselfAgainIfItWasAskedTo) {
  fill(path, 0, 100);
  const Database plain_handle = Database::open(path, plain);
  Database db = Database::open(path, {.background_compaction = false, .reopen_after_fork = true});
  const View moment = db.snapshot();
  nnmdb_options options = NNMDB_INIT(nnmdb_options);
  options.read_only = options.reopen_after_fork = 1;
  nnmdb_db* from_c = nullptr;
  ASSERT_EQ(nnmdb_open(path.c_str(), &options, &from_c), NNMDB_OK);
  const auto work = [&](std::size_t first) {
    const std::jthread other([&] { db.put(first, rows[first]); });
    db.put(first + 1, rows[first + 1]);
  };
  Child worker([&] {
    work(100);
    EXPECT_FALSE(Child([&] { work(102); }).wait());
    std::uint64_t count = 0;
    EXPECT_EQ(nnmdb_count(from_c, "id < 104", &count), NNMDB_OK);
    EXPECT_EQ(count, 104);
    EXPECT_THAT(failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(plain_handle.count()); }),
                HasSubstr("reopen_after_fork"));
    failure_of(ErrorKind::invalid_argument, [&] { static_cast<void>(moment.count()); });
    db.close();
  });
  Child idle([&] { db.close(); });
  work(104);
  EXPECT_FALSE(worker.wait() || idle.wait());
  EXPECT_EQ(db.count(), 106);
  nnmdb_close(from_c);
}

}  // namespace
}  // namespace nnmdb::testing
