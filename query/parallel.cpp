#include "query/parallel.h"

#include <omp.h>

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <exception>
#include <mutex>
#include <utility>

namespace nnmdb {
namespace {

/// A thread polls this long before it sleeps. Waking it takes about as long.
constexpr std::chrono::microseconds kPatience{200};

class Team {
 public:
  /// The leader's side.
  void run(std::size_t threads, const std::function<void(std::size_t)>& share) {
    change([&] {
      share_ = &share;
      threads_ = threads;
      ++step_;
    });
    take_part(share, 0);
    change([&] { share_ = nullptr; });
    await([&] { return working_ == 0; });
    if (failure_) std::rethrow_exception(std::exchange(failure_, nullptr));
  }

  /// The side of each other thread, until dismiss().
  void stand_by(std::size_t thread) {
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

  void dismiss() {
    change([&] { dismissed_ = true; });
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
  std::unique_lock<std::mutex> await(const Condition& met) {
    const auto limit = std::chrono::steady_clock::now() + kPatience;
    while (!met() && std::chrono::steady_clock::now() < limit) {
    }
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

/// The team that this thread leads, while it is between steps.
thread_local Team* idle_team = nullptr;

/// Sets idle_team for a scope.
class Lead {
 public:
  explicit Lead(Team* team) : before_(std::exchange(idle_team, team)) {}
  Lead(const Lead&) = delete;
  Lead& operator=(const Lead&) = delete;
  ~Lead() { idle_team = before_; }

 private:
  Team* before_;
};

}  // namespace

void with_team(std::size_t threads, const std::function<void()>& work) {
  if (threads <= 1 || idle_team != nullptr) return work();
  Team team;
  std::exception_ptr failure;
#pragma omp parallel num_threads(static_cast <int>(threads))
  if (const auto thread = static_cast<std::size_t>(omp_get_thread_num()); thread != 0) {
    team.stand_by(thread);
  } else {
    try {
      const Lead lead(&team);
      work();
    } catch (...) {
      failure = std::current_exception();
    }
    team.dismiss();
  }
  if (failure) std::rethrow_exception(failure);
}

void run_shared(std::size_t threads, const std::function<void(std::size_t)>& share) {
  if (threads <= 1) return share(0);
  with_team(threads, [&] {
    Team* team = idle_team;
    const Lead busy(nullptr);
    team->run(threads, share);
  });
}

}  // namespace nnmdb
