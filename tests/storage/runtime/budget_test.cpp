#include "storage/runtime/budget.h"

#include <gmock/gmock.h>

#include <fstream>
#include <latch>
#include <thread>

#include "storage/io/chunk_cache.h"
#include "storage/runtime/memory.h"
#include "storage/runtime/slot_set.h"
#include "storage/runtime/system_limits.h"
#include "storage/runtime/task.h"
#include "tests/support/child.h"
#include "tests/support/sandbox.h"

namespace nnmdb::storage {
namespace {

using testing::failure_of;
using ::testing::HasSubstr;
using testing::Sandbox;

TEST(Budget, RefusesAChargeBeyondItsLimitAndSaysHowMuchIsMissing) {
  Budget budget(10 * kMiB, 0);
  const Charge held = budget.charge(8 * kMiB);
  EXPECT_THAT(failure_of(ErrorKind::budget, [&] { const Charge more = budget.charge(5 * kMiB); }),
              HasSubstr("3M"));
  EXPECT_EQ(budget.used(), 8 * kMiB);
}

TEST(Budget, KeepsSpareChargesWithinTheirOwnLimit) {
  Budget budget(100, 30);
  auto first = budget.try_charge_spare(20);
  EXPECT_TRUE(first);
  EXPECT_FALSE(budget.try_charge_spare(11));
  first.reset();
  EXPECT_TRUE(budget.try_charge_spare(30));
}

TEST(Budget, SetsAJobsMemoryAsideButCountsOnlyWhatItUses) {
  Budget budget(100, 100);
  {
    Budget job(budget, [](std::size_t available) { return available - 30; });
    const Charge charge = job.charge(10);
    EXPECT_EQ(budget.available(), 30);
    EXPECT_EQ(budget.used(), 10);
    EXPECT_FALSE(budget.try_charge_spare(31));
  }
  EXPECT_EQ(budget.available(), 100);
  EXPECT_EQ(budget.peak(), 10);
}

TEST(Memory, KeepsItsContentsAndItsAccountWhenItGrows) {
  Budget budget(64 * kMiB, 0);
  {
    Memory memory(budget, kPage);
    memory.data()[7] = std::byte{42};
    memory.grow(budget.charge(8 * kMiB - kPage), 8 * kMiB);
    EXPECT_EQ(memory.data()[7], std::byte{42});
    EXPECT_EQ(budget.used(), 8 * kMiB);
  }
  EXPECT_EQ(budget.used(), 0);
}

TEST(SlotSet, ACopyDoesNotSeeLaterInserts) {
  Budget budget(kMiB, 0);
  SlotSet set(budget);
  set.insert(5);
  const SlotSet copy = set;
  set.insert(6);
  set.insert(6);
  set.insert(1'000'000);
  EXPECT_EQ(set.size(), 3);
  EXPECT_TRUE(copy.contains(5) && set.contains(6) && set.contains(1'000'000));
  EXPECT_FALSE(copy.contains(6) || copy.contains(1'000'000));
}

class Caches : public ::testing::Test {
 protected:
  void put(std::uint64_t key) { shelf.put(key, bytes_of(key * 3)); }

  bool has(std::uint64_t key) {
    std::uint64_t found = 0;
    return shelf.get(key, std::as_writable_bytes(std::span(&found, 1))) && found == key * 3;
  }

  Budget budget{16 * kPage, 0};
  ChunkCache cache{budget};
  ChunkCache::Shelf& shelf = cache.shelf_for(sizeof(std::uint64_t), 100'000);
};

TEST_F(Caches, StayWithinTheBudgetAndKeepWhatIsOftenHit) {
  for (std::uint64_t key = 1; key < 100'000; ++key) {
    put(key);
    ASSERT_TRUE(has(1)) << key;
  }
  EXPECT_TRUE(has(99'999));
  EXPECT_FALSE(has(2));
  EXPECT_EQ(budget.peak(), 14 * kPage);
}

TEST(Cache, TakesLittleOfALargeBudgetForLittleData) {
  Budget budget(1024 * kMiB, 0);
  ChunkCache cache(budget);
  ChunkCache::Shelf& shelf = cache.shelf_for(sizeof(std::uint64_t), 1000);
  for (std::uint64_t key = 1; key <= 1000; ++key) shelf.put(key, bytes_of(key));
  EXPECT_EQ(budget.peak(), 8 * kMiB);
}

TEST_F(Caches, GiveTheirMemoryToAJobAndGrowAgainAfterIt) {
  for (std::uint64_t key = 1; key < 1000; ++key) put(key);
  EXPECT_EQ(budget.available(), 16 * kPage);
  {
    Budget job(budget, [](std::size_t /*available*/) { return 10 * kPage; });
    EXPECT_EQ(budget.used(), 4 * kPage);
    put(5000);
    EXPECT_TRUE(has(5000));
  }
  for (std::uint64_t key = 1; key < 1000; ++key) put(key);
  EXPECT_EQ(budget.used(), 14 * kPage);
}

void write_file(const std::filesystem::path& path, const std::string& text) {
  std::filesystem::create_directories(path.parent_path());
  std::ofstream(path) << text;
}

TEST(Memory, IsLeftOutOfAForkedChildUnlessItIsToBeInherited) {
  Budget budget(10 * kMiB, 0);
  Memory buffer(budget, kPage);
  buffer.grow(budget.charge(kMiB), kMiB + kPage);
  Memory rows = Memory::inherited_by_children();
  rows.grow({}, kPage);
  rows.data()[0] = std::byte{7};
  testing::Child child([&] {
    EXPECT_EQ(rows.data()[0], std::byte{7});
    // The address is free, and what the child maps there outlasts the parent's object.
    void* place = buffer.data();
    ASSERT_EQ(mmap(place, buffer.size(), PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0),
              place);
    buffer = Memory();
    EXPECT_EQ(msync(place, kPage, MS_ASYNC), 0);
  });
  EXPECT_FALSE(child.wait());
}

TEST(Memory, RefusesASizeThatWouldOverflow) {
  Budget budget(10 * kMiB, 0);
  failure_of(ErrorKind::budget, [&] { const Memory all(budget, ~std::size_t{0}); });
  failure_of(ErrorKind::budget, [&] { const Array<double> many(budget, (std::size_t{1} << 61) + 1); });
}

TEST(AllowedMemory, IsTheLowestLimitOfAControlGroupAndItsAncestors) {
  const Sandbox root;
  write_file(root / "proc/self/cgroup", "0::/outer/inner\n");
  write_file(root / "sys/fs/cgroup/outer/inner/memory.max", "max\n");
  write_file(root / "sys/fs/cgroup/outer/memory.max", "300000000\n");
  EXPECT_EQ(allowed_memory(root.path()), 300'000'000);
}

TEST(AllowedMemory, ReadsVersionOneInAContainerThatSeesOnlyItsOwnGroup) {
  const Sandbox root;
  write_file(root / "proc/self/cgroup", "5:cpu:/box\n4:memory:/box\n");
  write_file(root / "sys/fs/cgroup/memory/memory.limit_in_bytes", "200000000\n");
  EXPECT_EQ(allowed_memory(root.path()), 200'000'000);
}

TEST(Budgets, ABackgroundJobGivesItsMemoryUpToAChargeThatLacksIt) {
  Budget budget(10 * kMiB, 0);
  std::latch started(1);
  const std::jthread background([&] {
    ThreadLimit threads(1);
    const Task task{threads, nullptr, nullptr, true};
    const TaskScope scope(task);
    const Budget job(budget, [](std::size_t available) { return available; });
    started.count_down();
    while (!budget.wanted_back()) std::this_thread::yield();
  });
  started.wait();
  const Charge charge = budget.charge(kMiB);
  EXPECT_EQ(budget.available(), 9 * kMiB);
  EXPECT_FALSE(budget.wanted_back());
}

}  // namespace
}  // namespace nnmdb::storage
