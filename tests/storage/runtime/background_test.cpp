#include "storage/runtime/background.h"

#include <gtest/gtest.h>
#include <sys/resource.h>

#include <atomic>
#include <deque>
#include <thread>

#include "storage/runtime/budget.h"
#include "storage/runtime/task.h"
#include "tests/support/child.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

namespace nnmdb::testing {
namespace {

TEST(BackgroundJobs, OfOneLaneDoNotHoldUpAFlushOrAJobThatIsAwaited) {
  std::atomic<bool> released = false;
  std::atomic<int> begun = 0;
  std::atomic<int> merge_niceness = 0;
  std::deque<BackgroundJob> merges;
  for (int job = 0; job < 10; ++job) {
    merges
        .emplace_back(Lane::merge,
                      [&] {
                        merge_niceness = getpriority(PRIO_PROCESS, 0);
                        ++begun;
                        await([&] { return released.load(); });
                        return std::nullopt;
                      })
        .wake();
  }
  await([&] { return begun >= 2; });
  std::atomic<int> flush_niceness = 100;
  BackgroundJob flush(Lane::flush, [&] {
    flush_niceness = getpriority(PRIO_PROCESS, 0);
    return std::nullopt;
  });
  flush.wake();
  await([&] { return flush_niceness != 100; });
  EXPECT_EQ(flush_niceness, getpriority(PRIO_PROCESS, 0));
  EXPECT_EQ(merge_niceness, std::min(flush_niceness + 10, 19));

  std::atomic<bool> ran = false;
  BackgroundJob awaited(Lane::merge, [&] {
    ran = true;
    return std::nullopt;
  });
  awaited.hurry();
  await([&] { return ran.load(); });
  EXPECT_LE(begun, 4);
  released = true;
  await([&] { return begun == 10; });
}

TEST(BackgroundJobs, ThatWaitLeaveTheirPlacesAndAllThreadsEndWithTheLastJob) {
  const std::size_t before = thread_ids().size();
  {
    std::atomic<int> arrived = 0;
    std::deque<BackgroundJob> jobs;
    for (int job = 0; job < 6; ++job) {
      jobs.emplace_back(Lane::merge,
                        [&] {
                          ++arrived;
                          poll_until([&] { return arrived == 6; });
                          return std::nullopt;
                        })
          .wake();
    }
    await([&] { return arrived == 6; });
  }
  EXPECT_LE(thread_ids().size(), before);
}

TEST(BackgroundJobs, RunAgainWhenTheyAskToAndNeverAfterTheirStop) {
  std::atomic<int> steps = 0;
  BackgroundJob job(Lane::merge, [&] {
    ++steps;
    return std::chrono::milliseconds(1);
  });
  job.wake();
  await([&] { return steps >= 5; });
  job.stop();
  const int last = steps;
  job.hurry();
  std::this_thread::sleep_for(std::chrono::milliseconds(10));
  EXPECT_EQ(steps, last);
}

TEST(SharedBudgets, DrawOnOneAccountButEachIsAssuredOfALittle) {
  storage::Budget first(100 * kMiB, 50 * kMiB, {.assured = 5 * kMiB});
  storage::Budget second(100 * kMiB, 50 * kMiB, {.assured = 5 * kMiB});
  const storage::Budget given(100 * kMiB, 50 * kMiB);
  const auto map = first.try_charge_spare(40 * kMiB);
  EXPECT_EQ(second.spare_available(), 10 * kMiB);
  const storage::Charge build = first.charge(60 * kMiB);
  EXPECT_EQ(first.available(), 0);
  EXPECT_EQ(given.available(), 100 * kMiB);
  const storage::Charge flush = second.charge(5 * kMiB);
  failure_of(ErrorKind::budget, [&] { static_cast<void>(second.charge(1)); });
  EXPECT_EQ(second.used(), 5 * kMiB);
}

TEST(SharedBudgets, TakeTheirShareOfTheCacheFromEachOther) {
  storage::Budget first(80 * kMiB, 0, {.assured = 0});
  storage::Budget second(80 * kMiB, 0, {.assured = 0});
  std::optional<storage::Charge> cache;
  const auto fill = [&] {
    cache.reset();
    cache = first.try_charge_cached(first.cache_limit());
  };
  first.take_back_with(fill);
  second.take_back_with([] {});
  first.claim_cache_share();
  fill();
  EXPECT_EQ(first.used(), 70 * kMiB);
  second.claim_cache_share();
  EXPECT_EQ(first.used(), 35 * kMiB);
  const storage::Charge build = second.charge(60 * kMiB);
  EXPECT_EQ(first.used(), 5 * kMiB);
  for (storage::Budget* budget : {&first, &second}) budget->take_back_with(nullptr);
}

}  // namespace
}  // namespace nnmdb::testing
