#include "storage/runtime/parallel.h"

#include <gtest/gtest.h>
#include <omp.h>
#include <pthread.h>
#include <sys/resource.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <ctime>
#include <fstream>
#include <latch>
#include <thread>

#include "storage/runtime/system_limits.h"
#include "tests/support/child.h"
#include "tests/support/process.h"
#include "tests/support/sandbox.h"

namespace nnmdb {
namespace {

/// Calls `work` on each of `threads` threads. It ends only if they all take part.
void on_every_thread(std::size_t threads, const std::function<void(std::size_t)>& work) {
  std::latch all(static_cast<std::ptrdiff_t>(threads));
  run_shared(threads, [&](std::size_t thread) {
    all.arrive_and_wait();
    work(thread);
  });
}

/// What `ask` gives on the second of two threads.
template <class Ask>
auto of_helper(const Ask& ask) {
  decltype(ask()) answer{};
  on_every_thread(2, [&](std::size_t thread) {
    if (thread == 1) answer = ask();
  });
  return answer;
}

TEST(Parallel, ATeamRunsEveryIndexOfEveryStepOnceWithinEachStepsThreads) {
  with_team([] {
    for (std::size_t step = 0; step < 300; ++step) {
      const std::size_t threads = 1 + step % 4;
      std::vector<std::atomic<int>> runs(step);
      parallel_each(threads, {0, step}, 3, [&](std::size_t index, std::size_t thread) {
        runs[index] += thread < threads ? 1 : 100;
      });
      for (const auto& count : runs) ASSERT_EQ(count, 1);
    }
  });
}

TEST(Parallel, AddsNoThreadWhileTheLimitIsTakenUp) {
  ThreadLimit limit(2);
  const Task task{limit};
  const TaskScope scope(task);
  limit.enter();
  parallel_each(2, {0, 200}, 1, [](std::size_t /*index*/, std::size_t thread) {
    std::this_thread::yield();
    EXPECT_EQ(thread, 0);
  });
  limit.leave();
  EXPECT_NE(of_helper(gettid), gettid());
  EXPECT_EQ(limit.take(5), 1);
}

TEST(Parallel, AnExceptionOnAnyThreadReachesTheCaller) {
  for (const std::size_t failing : {0, 500, 999}) {
    const auto work = [&](std::size_t index, std::size_t /*thread*/) {
      if (index == failing) throw std::out_of_range("failed");
    };
    EXPECT_THROW(parallel_each(3, {0, 1000}, 1, work), std::out_of_range);
  }
}

TEST(Parallel, HelpersAreThreadsOfAnOpenMpRegionAndAreReused) {
  EXPECT_TRUE(of_helper(omp_in_parallel));
  EXPECT_GT(of_helper(omp_get_thread_num), 0);
  on_every_thread(4, [](std::size_t /*thread*/) {});
  const std::set<pid_t> known = testing::thread_ids();
  for (std::size_t call = 0; call < 100; ++call)
    on_every_thread(2 + call % 3, [&](std::size_t /*thread*/) { EXPECT_TRUE(known.contains(gettid())); });
}

TEST(Parallel, IdleThreadsDoNotSpin) {
  clockid_t clock{};
  ASSERT_EQ(pthread_getcpuclockid(of_helper(pthread_self), &clock), 0);
  const auto microseconds = [&] {
    timespec used{};
    clock_gettime(clock, &used);
    return used.tv_sec * 1'000'000 + used.tv_nsec / 1000;
  };
  // The least of several, since a virtual machine's host can take time from any one.
  long least = 1'000'000;
  for (int call = 0; call < 10; ++call) {
    const long before = microseconds();
    of_helper(gettid);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
    least = std::min(least, microseconds() - before);
  }
  EXPECT_LT(least, 1000);
  const long asleep = microseconds();
  std::this_thread::sleep_for(std::chrono::milliseconds(50));
  EXPECT_LT(microseconds() - asleep, 1000);
}

TEST(Parallel, HelpersHaveTheirCallersPriorityAndTakeNoSignals) {
  const auto niceness = [] { return getpriority(PRIO_PROCESS, 0); };
  for (const int more : {3, 0}) {
    std::thread([&] {
      setpriority(PRIO_PROCESS, 0, niceness() + more);
      EXPECT_EQ(of_helper(niceness), niceness());
    }).join();
  }
  EXPECT_TRUE(of_helper([] {
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, nullptr, &blocked);
    return sigismember(&blocked, SIGINT);
  }));
}

TEST(Parallel, WorksWithinTheApplicationsRegionAndLeavesItsThreadsAndSettingsAlone) {
  const int setting = omp_get_max_threads();
  const auto region = [](bool calls) {
    std::array<pid_t, 3> ids{};
#pragma omp parallel num_threads(3)
    {
      if (calls) EXPECT_NE(of_helper(gettid), gettid());
      ids.at(static_cast<std::size_t>(omp_get_thread_num())) = gettid();
    }
    return ids;
  };
  const auto before = region(false);
  on_every_thread(2, [](std::size_t thread) { EXPECT_EQ(omp_in_parallel() != 0, thread != 0); });
  EXPECT_EQ(region(true), before);
  EXPECT_EQ(omp_get_max_threads(), setting);
}

TEST(Parallel, WorksInAForkedChildAfterTheParentAndItsOwnRegionHaveUsedThreads) {
  std::atomic<int> threads = 0;
#pragma omp parallel num_threads(2)
  ++threads;
  on_every_thread(3, [&](std::size_t /*thread*/) { ++threads; });
  ASSERT_EQ(threads, 5);
  const auto work = [] {
    alarm(30);
    on_every_thread(3, [](std::size_t thread) { EXPECT_EQ(omp_in_parallel() != 0, thread != 0); });
  };
  testing::Child child([&] {
    work();
    EXPECT_FALSE(testing::Child(work).wait());
  });
  EXPECT_FALSE(child.wait());
}

TEST(Parallel, MakesDoWithTheThreadsThatTheSystemAllows) {
  testing::Child child([] {
    // Room for the stacks of a few threads only.
    const rlim_t bytes = testing::kernel_figure("/proc/self/status", "VmSize:") * kKiB + 50 * kMiB;
    const rlimit limit{bytes, bytes};
    ASSERT_EQ(setrlimit(RLIMIT_AS, &limit), 0);
    std::atomic<std::size_t> done = 0;
    parallel_each(200, {0, 1000}, 1, [&](std::size_t /*index*/, std::size_t /*thread*/) { ++done; });
    EXPECT_EQ(done, 1000);
  });
  EXPECT_FALSE(child.wait());
}

class CpuQuota : public ::testing::Test {
 protected:
  void write(const std::string& name, const std::string& text) const {
    std::filesystem::create_directories((root / name).parent_path());
    std::ofstream(root / name) << text;
  }

  testing::Variable unset{"OMP_NUM_THREADS", ""};
  testing::Sandbox root;
};

TEST_F(CpuQuota, IsTheLowestOfAGroupAndItsAncestorsRoundedUpAndSetsTheDefault) {
  write("proc/self/cgroup", "0::/outer/inner\n");
  write("sys/fs/cgroup/outer/inner/cpu.max", "max 100000\n");
  EXPECT_EQ(default_threads(root.path()), std::min(omp_get_max_threads(), omp_get_num_procs()));
  write("sys/fs/cgroup/outer/cpu.max", "250000 100000\n");
  EXPECT_EQ(storage::allowed_cores(root.path()), 3);
  write("sys/fs/cgroup/cpu.max", "20000 50000\n");
  EXPECT_EQ(default_threads(root.path()), 1);
}

TEST_F(CpuQuota, IsReadFromVersionOne) {
  write("proc/self/cgroup", "6:cpuset:/other\n5:cpu,cpuacct:/box\n");
  for (const std::string group : {"cpu/other", "cpu,cpuacct/box", "cpu,cpuacct"})
    write("sys/fs/cgroup/" + group + "/cpu.cfs_period_us", "100000\n");
  write("sys/fs/cgroup/cpu/other/cpu.cfs_quota_us", "100000\n");
  write("sys/fs/cgroup/cpu,cpuacct/box/cpu.cfs_quota_us", "-1\n");
  write("sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us", "400000\n");
  EXPECT_EQ(storage::allowed_cores(root.path()), 4);
}

}  // namespace
}  // namespace nnmdb
