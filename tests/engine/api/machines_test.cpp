// A database on machines, volumes and limits unlike a developer's.

#include <fcntl.h>
#include <gmock/gmock.h>
#include <sys/epoll.h>
#include <sys/resource.h>

#include <csignal>
#include <cstring>
#include <mutex>

#include "nnmdb/graph.h"
#include "storage/io/file.h"
#include "tests/support/child.h"
#include "tests/support/measures.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

class Machines : public ::testing::Test {
 protected:
  Database create(const std::filesystem::path& where) const {
    Database db = Database::open(where, {.dimensions = 8, .threads = 2, .background_compaction = false});
    import_rows(db, rows, 0, rows.size());
    return db;
  }

  static void in_child(const std::function<void()>& work) { EXPECT_FALSE(Child(work).wait()); }

  static void limit(decltype(RLIMIT_FSIZE) resource, rlim_t most) {
    signal(SIGXFSZ, SIG_IGN);
    const rlimit both{most, most};
    ASSERT_EQ(setrlimit(resource, &both), 0);
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  const Sample rows = realistic(1500, 8, 1);
};

TEST_F(Machines, AFileSystemThatReportsNoSizeIsNotFull) {
  EXPECT_GT(storage::free_space("/proc"), std::uint64_t{1} << 60);
  EXPECT_LE(storage::free_space(sandbox.path()), std::filesystem::space(sandbox.path()).capacity);
}

TEST_F(Machines, AFreshVolumeTakesADatabaseOrABackupAndKeepsItsLostAndFound) {
  for (const char* volume : {"db", "copy", "used"})
    std::filesystem::create_directories(sandbox / volume / "lost+found");
  create(path).backup(sandbox / "copy");
  for (const char* volume : {"db", "copy"}) {
    EXPECT_EQ(Database::open(sandbox / volume).count(), rows.size());
    EXPECT_TRUE(std::filesystem::exists(sandbox / volume / "lost+found"));
  }
  std::filesystem::create_directory(sandbox / "used/photos");
  failure_of(ErrorKind::not_a_database, [&] { create(sandbox / "used"); });
}

TEST_F(Machines, AParentThatMayOnlyBeEnteredTakesADatabaseAndABackup) {
  namespace fs = std::filesystem;
  for (const char* name : {"home/db", "home/copy"}) fs::create_directories(sandbox / name);
  fs::permissions(sandbox / "home", fs::perms::owner_exec);
  in_child([&] {
    drop_capabilities();
    create(sandbox / "home/db").backup(sandbox / "home/copy");
    EXPECT_EQ(Database::open(sandbox / "home/copy").count(), rows.size());
  });
  fs::permissions(sandbox / "home", fs::perms::owner_all);
}

TEST_F(Machines, NeitherOpeningNorReadingNorClosingInterruptsTheApplicationsEpollWait) {
  create(path);
  const int poller = epoll_create1(EPOLL_CLOEXEC);
  for (const char* read_path : {"map", "io_uring"}) {
    const Variable variable("NNMDB_READ_PATH", read_path);
    Database db = Database::open(path, {.threads = 1});
    EXPECT_EQ(db.search(rows[7])[0].id, 7);
    EXPECT_EQ(db.neighbors(7).size(), 10);
    db.close();
    epoll_event event{};
    EXPECT_EQ(epoll_wait(poller, &event, 1, 200), 0) << read_path << ": " << std::strerror(errno);
  }
  close(poller);
}

TEST_F(Machines, BatchSearchesStartNoThreadAfterTheFirst) {
  const Database db = create(path);
  std::mutex mutex;
  std::set<pid_t> workers;
  const Database watched = Database::open(path, {.threads = 3, .read_only = true, .interrupted = [&] {
                                                   std::this_thread::yield();
                                                   const std::lock_guard lock(mutex);
                                                   workers.insert(gettid());
                                                   return false;
                                                 }});
  for (int batch = 0; batch < 20 || workers.size() < 2; ++batch)
    ASSERT_EQ(watched.search(rows.part(0, 200))[7][0].id, 7);
  EXPECT_LE(workers.size(), 3);
}

TEST_F(Machines, AForkedChildUsesItsParentsDataset) {
  Dataset dataset(Metric::l2, rows.dimensions);
  dataset.add(rows.all());
  const std::size_t nearest = nn_descent(dataset, {.threads = 2})[7][0].row;
  in_child([&] { EXPECT_EQ(nn_descent(dataset, {.threads = 2})[7][0].row, nearest); });
}

TEST_F(Machines, ACatalogOfLmdbOneIsRefusedByName) {
  create(path);
  // Its pages have 8 more bytes of header, and then the same magic number and another version.
  const std::array<std::uint32_t, 6> head{0, 0, 0, 8 << 16, 0, 0};
  const std::array<std::uint32_t, 2> meta{0xbeefc0de, 3};
  const storage::File catalog(path / "catalog", O_WRONLY);
  catalog.write(0, bytes_of(head));
  catalog.write(sizeof head, bytes_of(meta));
  EXPECT_THAT(failure_of(ErrorKind::incompatible, [&] { static_cast<void>(Database::open(path)); }),
              ::testing::HasSubstr("the file format of LMDB 1.0"));
}

TEST_F(Machines, AnErrorUnderALimitOnFileSizeNamesIt) {
  // They stop the catalog, the segment and a spill file, within a page and at its end.
  for (const char* window_rows : {"0", "600"}) {
    for (const rlim_t bytes : {5'000, 20'480, 100'001, 300'000}) {
      std::filesystem::remove_all(path);
      in_child([&] {
        const Variable window("NNMDB_WINDOW_ROWS", window_rows);
        limit(RLIMIT_FSIZE, bytes);
        EXPECT_THAT(failure_of(ErrorKind::io, [&] { create(path); }),
                    ::testing::HasSubstr("the limit on file size is " + std::to_string(bytes) + " bytes"));
      });
    }
  }
}

TEST_F(Machines, AnErrorUnderALimitOnDescriptorsNamesIt) {
  const SharedNumber done;
  const auto lowest = static_cast<rlim_t>(storage::File(sandbox.path(), O_RDONLY).descriptor());
  for (rlim_t most = lowest; *done == 0 && !HasFailure(); ++most) {
    std::filesystem::remove_all(path);
    in_child([&] {
      limit(RLIMIT_NOFILE, most);
      try {
        create(path).backup(sandbox / std::to_string(most));
        *done = most;
      } catch (const Error& error) {
        EXPECT_THAT(error.what(), ::testing::HasSubstr("the limit on open files is " + std::to_string(most)));
      }
    });
  }
  EXPECT_GT(*done, lowest + 2);
}

}  // namespace
}  // namespace nnmdb::testing
