#include "storage/runtime/crew.h"

#include <omp.h>
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <cstdlib>
#include <future>
#include <list>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <system_error>
#include <thread>
#include <utility>

#include "storage/runtime/fork.h"
#include "storage/runtime/own_thread.h"

namespace nnmdb {
namespace {

/// Once the system has refused a thread, it is not asked again for this long.
constexpr std::chrono::seconds kPauseAfterRefusal{1};
/// A region ends once none of its threads has had work for this long.
constexpr std::chrono::seconds kIdleRegionLasts{2};

/// What a thread passes on to those that it starts.
struct Standing {
  Standing() { sched_getaffinity(0, sizeof cores, &cores); }

  bool operator==(const Standing& other) const {
    return niceness == other.niceness && CPU_EQUAL(&cores, &other.cores);
  }

  int niceness = getpriority(PRIO_PROCESS, 0);  // On Linux, of the calling thread.
  cpu_set_t cores{};
};

/// How many of `wanted` threads the system allows now. OpenMP ends the process when it is refused one.
std::size_t startable_threads(std::size_t wanted) {
  std::vector<pid_t> ids(wanted);
  std::vector<std::thread> trials;
  trials.reserve(wanted);
  std::mutex gate;
  try {
    const std::lock_guard closed(gate);
    for (pid_t& id : ids) {
      trials.emplace_back([&gate, &id] {
        const std::lock_guard passing(gate);
        id = this_thread_id();
      });
    }
  } catch (const std::exception&) {
    // That was one too many.
  }
  for (std::size_t index = 0; index < trials.size(); ++index) {
    trials[index].join();
    wait_until_uncounted(ids[index]);
  }
  return trials.size();
}

/// Keeps regions from ending while the process exits, since libomp takes itself apart then.
class RegionEnds {
 public:
  static RegionEnds& of_process() { return storage::one_per_process<RegionEnds>(); }

  /// Is called once OpenMP has started, so that its own handlers run later.
  static void stop_at_exit() {
    [[maybe_unused]] static const int registered = std::atexit([] { of_process().stop(); });
  }

  /// Never returns once the process exits.
  void begin() {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return !stopped_; });
    ++under_way_;
  }

  void finish() {
    const std::lock_guard lock(mutex_);
    --under_way_;
    changed_.notify_all();
  }

 private:
  void stop() {
    std::unique_lock lock(mutex_);
    stopped_ = true;
    changed_.wait(lock, [&] { return under_way_ == 0; });
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  // Both are guarded by mutex_.
  bool stopped_ = false;
  std::size_t under_way_ = 0;
};

}  // namespace

/// A thread of a region.
class Crew::Member {
 public:
  /// Replaces a job that has not begun.
  void assign(std::function<void()> job) {
    {
      const std::lock_guard lock(mutex_);
      job_.swap(job);
    }
    assigned_.notify_one();
  }

  void serve() noexcept {
    for (;;) {
      std::unique_lock lock(mutex_);
      assigned_.wait(lock, [&] { return job_ != nullptr || dismissed_; });
      if (std::exchange(dismissed_, false)) return assigned_.notify_all();
      const std::function<void()> job = std::exchange(job_, nullptr);
      lock.unlock();
      job();
    }
  }

  /// Waits until serve() has returned.
  void dismiss() {
    std::unique_lock lock(mutex_);
    dismissed_ = true;
    assigned_.notify_all();
    assigned_.wait(lock, [&] { return !dismissed_; });
  }

  /// Nothing while it is lent. Guarded by its reserve's mutex.
  std::optional<std::chrono::steady_clock::time_point> idle_since;

 private:
  std::mutex mutex_;
  std::condition_variable assigned_;
  // Both are guarded by mutex_.
  std::function<void()> job_;
  bool dismissed_ = false;
};

/// The threads of one standing, so that a background merge's never slow a search. Thread-safe.
class Crew::Reserve {
 public:
  static Reserve& for_this_thread() {
    struct Reserves {
      std::mutex mutex;
      std::list<Reserve> all;  // Guarded by mutex.
    };
    auto& reserves = storage::one_per_process<Reserves>();
    const Standing standing;
    const std::lock_guard lock(reserves.mutex);
    const auto found = std::find_if(reserves.all.begin(), reserves.all.end(),
                                    [&](const Reserve& reserve) { return reserve.standing_ == standing; });
    return found != reserves.all.end() ? *found : reserves.all.emplace_back();
  }

  /// Adds members to `crew` until it has `size`, or there are no more.
  void lend(std::size_t size, std::vector<Member*>& crew) {
    crew.reserve(size);
    const std::lock_guard lock(mutex_);
    if (size > crew.size() + idle_.size()) hire(size - crew.size() - idle_.size());
    for (; crew.size() < size && !idle_.empty(); idle_.pop_back())
      crew.emplace_back(idle_.back())->idle_since.reset();
  }

  void take_back(std::span<Member* const> crew) {
    const std::lock_guard lock(mutex_);
    idle_.insert(idle_.end(), crew.rbegin(), crew.rend());
    for (Member* member : crew) member->idle_since = std::chrono::steady_clock::now();
  }

 private:
  void hire(std::size_t wanted) noexcept {
    // OMP_THREAD_LIMIT counts the caller too.
    wanted = std::min(wanted, static_cast<std::size_t>(omp_get_thread_limit()) - 1 - hired_);
    if (wanted == 0 || std::chrono::steady_clock::now() < next_hiring_) return;
    std::span<Member> members;
    try {
      idle_.reserve(hired_ + wanted);
      std::promise<std::span<Member>> opened;
      auto result = opened.get_future();
      start_own_thread([this, wanted, opened = std::move(opened)]() mutable {
        try {
          open_region(startable_threads(wanted), opened);
        } catch (const std::bad_alloc&) {
          // The broken promise tells.
        }
      }).detach();
      members = result.get();
    } catch (const std::exception&) {
      // The threads at hand do the work.
    }
    for (Member& member : members) idle_.emplace_back(&member)->idle_since = std::chrono::steady_clock::now();
    hired_ += members.size();
    if (members.size() < wanted) next_hiring_ = std::chrono::steady_clock::now() + kPauseAfterRefusal;
  }

  /// The region's first thread only keeps its time. It stands for the callers, who do their share on their
  /// own threads.
  void open_region(std::size_t helpers, std::promise<std::span<Member>>& opened) {
    std::vector<Member> members(1 + helpers);
    omp_set_dynamic(0);  // For this thread only.
#pragma omp parallel num_threads(static_cast <int>(members.size()))
    {
      const auto number = static_cast<std::size_t>(omp_get_thread_num());
      const auto threads = static_cast<std::size_t>(omp_get_num_threads());
      if (number == 0) {
        const std::span<Member> hired = std::span(members).subspan(1, threads - 1);
        RegionEnds::stop_at_exit();
        opened.set_value(hired);
        retire_when_idle(hired);
      } else {
        members[number].serve();
      }
    }
    RegionEnds::of_process().finish();
  }

  void retire_when_idle(std::span<Member> members) {
    auto end = std::chrono::steady_clock::now() + kIdleRegionLasts;
    while (!members.empty()) {
      std::this_thread::sleep_until(end);
      const std::lock_guard lock(mutex_);
      const auto now = std::chrono::steady_clock::now();
      for (const Member& member : members)
        end = std::max(end, member.idle_since.value_or(now) + kIdleRegionLasts);
      if (end > now) continue;
      for (Member& member : members) std::erase(idle_, &member);
      hired_ -= members.size();
      break;
    }
    RegionEnds::of_process().begin();
    for (Member& member : members) member.dismiss();
  }

  const Standing standing_;
  std::mutex mutex_;
  // All are guarded by mutex_.
  std::vector<Member*> idle_;
  std::size_t hired_ = 0;
  std::chrono::steady_clock::time_point next_hiring_;
};

std::size_t openmp_threads(std::size_t cores) {
  if (const char* asked = std::getenv("OMP_NUM_THREADS"))
    cores = std::max(cores, static_cast<std::size_t>(std::max(std::strtol(asked, nullptr, 10), 0L)));
  return std::min(cores, static_cast<std::size_t>(std::min(omp_get_max_threads(), omp_get_thread_limit())));
}

std::size_t openmp_cores() { return static_cast<std::size_t>(omp_get_num_procs()); }

Crew::~Crew() {
  if (reserve_ != nullptr) reserve_->take_back(members_);
}

void Crew::grow(std::size_t size, const std::function<void(std::size_t)>& job) noexcept {
  try {
    if (reserve_ == nullptr) reserve_ = &Reserve::for_this_thread();
    std::size_t number = members_.size();
    for (reserve_->lend(size, members_); number < members_.size(); ++number)
      members_[number]->assign([job, number] { job(number + 1); });
  } catch (const std::bad_alloc&) {
    // The threads at hand do the work.
  }
}

}  // namespace nnmdb

#if defined(NNMDB_THREAD_SANITIZER)
// The sanitizer sees libomp's calls to the C library, but not how libomp orders them. Our threads share work
// through our own mutexes alone, which it does see.
extern "C" const char* __tsan_default_suppressions() { return "called_from_lib:libomp.so\n"; }
// By default it ends a child that starts threads, if the parent had any.
extern "C" const char* __tsan_default_options() { return "die_after_fork=0"; }
#endif
