#include <fcntl.h>
#include <sys/stat.h>

#include <fstream>
#include <random>
#include <set>
#include <thread>

#include "storage/io/file.h"
#include "tests/faults/concurrent_writes.h"
#include "tests/faults/steps.h"

namespace nnmdb::testing {
namespace {

/// Files by name.
using Image = std::map<std::string, std::string>;

/// What a disk is sure to hold of a directory: each file as of its last sync, under the names of the
/// directory's last sync.
class SyncedState {
 public:
  explicit SyncedState(std::filesystem::path directory) : directory_(std::move(directory)), names_(list()) {
    for (auto& entry : files_) entry.second.synced = read_all(entry.second.file);
  }

  void observe(const IoCall& call) {
    list();
    struct stat status {};
    if (call.descriptor < 0 || fstat(call.descriptor, &status) != 0) return;
    if (call.kind == IoCall::Kind::sync && S_ISDIR(status.st_mode)) names_ = list();
    const auto known = files_.find(status.st_ino);
    if (known == files_.end()) return;
    const std::string now = read_all(known->second.file);
    if (call.kind == IoCall::Kind::sync) known->second.synced = now;
    if (call.kind == IoCall::Kind::write && (fcntl(call.descriptor, F_GETFL) & O_DSYNC) != 0)
      known->second.synced.replace(call.offset, call.size, now, call.offset, call.size);
  }

  /// With `latest_names`, the directory's changes have reached the disk. With `random`, so have some pages.
  Image image(bool latest_names, std::mt19937* random) {
    constexpr std::size_t kDiskPage = 4096;
    Image files;
    for (const auto& [name, inode] : latest_names ? list() : names_) {
      std::string& bytes = files[name] = files_.at(inode).synced;
      const std::string now = random != nullptr ? read_all(files_.at(inode).file) : "";
      bytes.resize(std::max(bytes.size(), now.size()));
      for (std::size_t offset = 0; offset < now.size(); offset += kDiskPage) {
        if ((*random)() % 2 == 0) bytes.replace(offset, kDiskPage, now, offset, kDiskPage);
      }
    }
    return files;
  }

 private:
  struct Tracked {
    storage::File file;  // Keeps its inode from being reused.
    std::string synced;
  };

  static std::string read_all(const storage::File& file) {
    std::string bytes(file.size(), '\0');
    file.read(0, std::as_writable_bytes(std::span(bytes)));
    return bytes;
  }

  std::map<std::string, ino_t> list() {
    std::map<std::string, ino_t> names;
    for (const auto& entry : std::filesystem::directory_iterator(directory_)) {
      struct stat status {};
      if (entry.path().filename() == "catalog-lock" || stat(entry.path().c_str(), &status) != 0) continue;
      names[entry.path().filename()] = status.st_ino;
      if (!files_.contains(status.st_ino))
        files_.emplace(status.st_ino, Tracked{{entry.path(), O_RDONLY}, {}});
    }
    return names;
  }

  std::filesystem::path directory_;
  std::map<ino_t, Tracked> files_;
  std::map<std::string, ino_t> names_;
};

void put_back(const Image& image, const std::filesystem::path& path) {
  std::filesystem::remove_all(path);
  std::filesystem::create_directory(path);
  for (const auto& [name, bytes] : image) std::ofstream(path / name, std::ios::binary) << bytes;
}

class PowerLoss : public EveryStep {
 protected:
  /// Does the work, and returns what a loss of power could leave during it, and after it.
  std::pair<std::set<Image>, std::set<Image>> images_of(const std::function<void()>& work) {
    reset();
    SyncedState disk(path);
    std::mt19937 random(1);
    std::set<Image> during;
    std::set<Image> afterwards;
    const auto take_images = [&](std::set<Image>& images) {
      for (const bool latest_names : {false, true}) {
        images.insert(disk.image(latest_names, nullptr));
        images.insert(disk.image(latest_names, &random));
      }
    };
    const IoHook hook(path, nullptr, [&](const IoCall& call) {
      if (call.kind == IoCall::Kind::open || call.kind == IoCall::Kind::read) return 0;
      disk.observe(call);
      if (call.kind != IoCall::Kind::write || call.path.filename() == "catalog") take_images(during);
      return 0;
    });
    work();
    take_images(afterwards);
    return {during, afterwards};
  }

  [[nodiscard]] Model restart(const Image& image) const {
    put_back(image, path);
    Database db = open();
    Model found = rows_of(db);
    db.erase(99);
    expect_recovery(db);
    return found;
  }
};

INSTANTIATE_TEST_SUITE_P(Steps, PowerLoss, ::testing::ValuesIn(all_steps()), step_name);

TEST_P(PowerLoss, LeavesAllOrNothingAndAllOnceTheWriteHasReturned) {
  std::optional<Database> db;
  const auto [during, afterwards] = images_of([&] { run(db.emplace(open())); });
  db.reset();
  EXPECT_GE(during.size(), 3);
  for (const Image& image : during) {
    const Model found = restart(image);
    EXPECT_TRUE(found == before || found == after);
  }
  for (const Image& image : afterwards) EXPECT_TRUE(restart(image) == after);
}

TEST_P(PowerLoss, UnderRelaxedDurabilityUndoesAtMostTheLastWriteAndNoneAfterASync) {
  Model extended = after;
  extended[99] = {99, {9, 9, 9}, ""};
  for (const bool synced : {false, true}) {
    std::optional<Database> db;
    const auto [during, afterwards] = images_of([&] {
      run(db.emplace(open({.durability = Durability::relaxed})));
      db->put(99, extended[99].vector);
      if (synced) db->sync();
    });
    db.reset();
    for (const Image& image : synced ? std::set<Image>() : during) {
      const Model found = restart(image);
      EXPECT_TRUE(found == before || found == after || found == extended);
    }
    std::size_t undone = 0;
    for (const Image& image : afterwards) {
      const Model found = restart(image);
      EXPECT_TRUE(found == extended || found == after);
      undone += found == after ? 1 : 0;
    }
    EXPECT_EQ(undone == 0, synced);
  }
}

class PowerLossBesideOthers : public ::testing::Test {
 protected:
  /// Checks what a loss of power could leave after each change to a file, and returns the catalog's syncs.
  std::size_t lose_power_during(const std::function<void()>& work) {
    Database::open(path, {.dimensions = 2}).close();
    std::set<std::pair<Image, Rounds::Counts>> moments;
    std::size_t syncs = 0;
    {
      SyncedState disk(path);
      std::mt19937 random(1);
      const auto take_images = [&] {
        Rounds::Counts counts{};
        std::ranges::copy(acknowledged, counts.begin());
        moments.emplace(disk.image(false, nullptr), counts);
        moments.emplace(disk.image(true, &random), counts);
      };
      const IoHook hook(path, nullptr, [&](const IoCall& call) {
        if (call.kind == IoCall::Kind::open || call.kind == IoCall::Kind::read) return 0;
        // First, as it was before this call: it shows a write that was acknowledged ahead of its sync.
        if (call.kind != IoCall::Kind::write || call.path.filename() == "catalog") take_images();
        disk.observe(call);
        syncs += call.kind == IoCall::Kind::sync && call.path.filename() == "catalog" ? 1 : 0;
        return 0;
      });
      work();
      take_images();
    }
    const IoHook without_syncs(path, nullptr, nullptr);
    for (const auto& [image, counts] : moments) {
      put_back(image, path);
      rounds.expect_whole(path, counts);
    }
    return syncs;
  }

  Sandbox sandbox;
  std::filesystem::path path = sandbox / "db";
  const Rounds rounds{2};
  std::array<std::atomic<std::uint64_t>, Rounds::kWriters> acknowledged{};
};

TEST_F(PowerLossBesideOthers, LosesNoWriteBesideAFrozenBuffer) {
  EXPECT_GE(lose_power_during([&] { rounds.write_beside_flush(path, [&] { ++acknowledged[0]; }); }), 8);
}

TEST_F(PowerLossBesideOthers, LosesNoWriteOfASharedCommit) {
  constexpr std::uint64_t kRounds = 8;
  const std::size_t syncs = lose_power_during([&] {
    Database db = Database::open(path, {.background_compaction = false});
    std::vector<std::jthread> threads(Rounds::kWriters);
    for (std::size_t writer = 0; writer < threads.size(); ++writer) {
      threads[writer] = std::jthread([&, writer] {
        for (; acknowledged[writer] < kRounds; ++acknowledged[writer])
          rounds.write(db, writer, acknowledged[writer] + 1);
      });
    }
  });
  EXPECT_LT(syncs, Rounds::kWriters * kRounds);
}

}  // namespace
}  // namespace nnmdb::testing
