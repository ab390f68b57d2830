#include "storage/runtime/parallel.h"

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <limits>
#include <memory>
#include <mutex>
#include <thread>
#include <utility>

#include "storage/runtime/crew.h"
#include "storage/runtime/system_limits.h"

namespace nnmdb {
namespace {

/// Between the steps of one job, a thread polls this long before it sleeps. Waking it takes about as long.
constexpr std::chrono::microseconds kPatience{200};
/// Only the leader may hear that the task should stop, so it asks this often while it waits for the others.
constexpr std::chrono::milliseconds kLeadersCheck{10};

/// What a team's threads share. A helper that is slow to wake may hold it after the job has ended.
class Steps {
 public:
  /// The leader's side.
  void announce(std::size_t threads, const std::function<void(std::size_t)>& share) {
    change([&] {
      share_ = &share;
      threads_ = threads;
      failed_ = false;
      ++step_;
    });
  }

  /// The leader does its share, and waits for those who began theirs. Returns the first failure.
  std::exception_ptr complete() {
    take_part(*share_, 0);
    change([&] { share_ = nullptr; });
    while (!await_helpers()) take_part([](std::size_t /*thread*/) { checkpoint(); }, 0);
    return std::exchange(failure_, nullptr);
  }

  void dismiss() {
    change([&] { dismissed_ = true; });
  }

  /// A helper's side.
  void stand_by(std::size_t thread) {
    current_task = task_;
    step_has_failed = &failed_;
    for (std::uint64_t seen = 0; !dismissed_;) {
      std::unique_lock lock = await([&] { return step_ != seen || dismissed_; });
      seen = step_;
      const auto* share = share_;
      if (share == nullptr || thread >= threads_) continue;
      ++working_;
      lock.unlock();
      take_part(*share, thread);
      change([&] { --working_; });
    }
    current_task = nullptr;
    step_has_failed = nullptr;
  }

 private:
  template <class Change>
  void change(const Change& apply) {
    {
      const std::lock_guard lock(mutex_);
      apply();
    }
    changed_.notify_all();
  }

  template <class Condition>
  static void poll_briefly(const Condition& met) {
    const auto limit = std::chrono::steady_clock::now() + kPatience;
    // On a busy machine, the thread that is waited for may need this core.
    while (!met() && std::chrono::steady_clock::now() < limit) std::this_thread::yield();
  }

  bool await_helpers() {
    const auto done = [&] { return working_ == 0; };
    poll_briefly(done);
    std::unique_lock lock(mutex_);
    return changed_.wait_for(lock, kLeadersCheck, done);
  }

  template <class Condition>
  std::unique_lock<std::mutex> await(const Condition& met) {
    poll_briefly(met);
    std::unique_lock lock(mutex_);
    changed_.wait(lock, met);
    return lock;
  }

  void take_part(const std::function<void(std::size_t)>& share, std::size_t thread) {
    try {
      share(thread);
    } catch (...) {
      const std::lock_guard lock(mutex_);
      if (!failure_) failure_ = std::current_exception();
      failed_ = true;
    }
  }

  const Task* const task_ = current_task;

  // All are changed under mutex_. The atomic ones are also polled without it.
  std::mutex mutex_;
  std::condition_variable changed_;
  const std::function<void(std::size_t)>* share_ = nullptr;
  std::size_t threads_ = 0;
  std::exception_ptr failure_;
  std::atomic<std::uint64_t> step_ = 0;
  std::atomic<std::size_t> working_ = 0;
  std::atomic<bool> dismissed_ = false;
  std::atomic<bool> failed_ = false;
};

/// The thread that asked for a job, and the crew that helps it.
class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;
  ~Team() {
    if (steps_) steps_->dismiss();
  }

  void run(std::size_t threads, const std::function<void(std::size_t)>& share) {
    if (!steps_) steps_ = std::make_shared<Steps>();
    const std::function<void(std::size_t)> job =
        crew_.size() + 1 < threads ? [steps = steps_](std::size_t thread) { steps->stand_by(thread); }
                                   : std::function<void(std::size_t)>();
    const std::size_t wanted = std::min(threads, most_threads_) - 1;
    const std::size_t helpers = task_ != nullptr ? task_->threads.take(wanted) : wanted;
    if (helpers == 0) return share(0);
    steps_->announce(1 + helpers, share);
    if (crew_.size() < helpers) crew_.grow(helpers, job);
    const std::exception_ptr failure = steps_->complete();
    if (task_ != nullptr) task_->threads.leave(helpers);
    if (failure) std::rethrow_exception(failure);
  }

 private:
  static constexpr std::size_t kAny = std::numeric_limits<std::size_t>::max();

  const Task* const task_ = current_task;
  const std::size_t most_threads_ =
      task_ != nullptr && task_->threads.follows_openmp() ? openmp_threads(kAny) : kAny;
  std::shared_ptr<Steps> steps_;
  Crew crew_;
};

/// The team that this thread leads, while it is between steps, and the task that it is for.
struct IdleTeam {
  Team* team = nullptr;
  const Task* task = nullptr;
};
thread_local IdleTeam idle;

/// Sets `idle` for a scope.
class Lead {
 public:
  explicit Lead(Team* team) : before_(std::exchange(idle, {team, current_task})) {}
  Lead(const Lead&) = delete;
  Lead& operator=(const Lead&) = delete;
  ~Lead() { idle = before_; }

 private:
  IdleTeam before_;
};

}  // namespace

std::size_t default_threads(const std::filesystem::path& root) {
  return openmp_threads(std::min(openmp_cores(), storage::allowed_cores(root)));
}

void with_team(const std::function<void()>& work) {
  if (idle.team != nullptr && idle.task == current_task) return work();
  Team team;
  const Lead lead(&team);
  work();
}

void run_shared(std::size_t threads, const std::function<void(std::size_t)>& share) {
  checkpoint();
  if (threads <= 1) return share(0);
  with_team([&] {
    Team* team = idle.team;
    const Lead busy(nullptr);
    team->run(threads, share);
  });
}

}  // namespace nnmdb
