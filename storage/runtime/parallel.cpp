#include "storage/runtime/parallel.h"

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <utility>
#include <vector>

namespace nnmdb {
namespace {

/// A thread polls this long before it sleeps. Waking it takes about as long.
constexpr std::chrono::microseconds kPatience{200};

class Team {
 public:
  Team() = default;
  Team(const Team&) = delete;
  Team& operator=(const Team&) = delete;

  ~Team() {
    change([&] { dismissed_ = true; });
    for (std::thread& helper : helpers_) helper.join();
  }

  /// The leader's side.
  void run(std::size_t threads, const std::function<void(std::size_t)>& share) {
    const std::size_t helpers = task_ != nullptr ? task_->threads.take(threads - 1) : threads - 1;
    if (helpers == 0) return share(0);
    change([&] {
      share_ = &share;
      threads_ = 1 + helpers;
      ++step_;
    });
    hire(helpers);
    take_part(share, 0);
    change([&] { share_ = nullptr; });
    await([&] { return working_ == 0; });
    if (task_ != nullptr) task_->threads.leave(helpers);
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

 private:
  void hire(std::size_t helpers) noexcept {
    try {
      while (helpers_.size() < helpers) helpers_.emplace_back(&Team::stand_by, this, helpers_.size() + 1);
    } catch (const std::exception&) {
      // The system has no more threads to give. Those at hand do the work.
    }
  }

  void stand_by(std::size_t thread) {
    current_task = task_;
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
  }

  template <class Change>
  void change(const Change& apply) {
    {
      const std::lock_guard lock(mutex_);
      apply();
    }
    changed_.notify_all();
  }

  template <class Condition>
  std::unique_lock<std::mutex> await(const Condition& met) {
    const auto limit = std::chrono::steady_clock::now() + kPatience;
    // On a busy machine, the thread that is waited for may need this core.
    while (!met() && std::chrono::steady_clock::now() < limit) std::this_thread::yield();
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
    }
  }

  const Task* const task_ = current_task;
  std::vector<std::thread> helpers_;  // The leader's alone.

  // All are changed under mutex_. The atomic ones are also polled without it.
  std::mutex mutex_;
  std::condition_variable changed_;
  const std::function<void(std::size_t)>* share_ = nullptr;
  std::size_t threads_ = 0;
  std::exception_ptr failure_;
  std::atomic<std::uint64_t> step_ = 0;
  std::atomic<std::size_t> working_ = 0;
  std::atomic<bool> dismissed_ = false;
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
