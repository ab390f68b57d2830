#pragma once

// What a thread works for. Long loops at every level ask here whether to go on, so that none of them needs
// a parameter for it.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <functional>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "nnmdb/types.h"

namespace nnmdb {

/// Counts the threads at work for one database. Thread-safe.
class ThreadLimit {
 public:
  /// `by_default`: the user has named no number, so each call also keeps to its thread's OpenMP setting.
  explicit ThreadLimit(std::size_t threads, bool by_default = false)
      : free_(static_cast<std::ptrdiff_t>(threads)), by_default_(by_default) {}

  [[nodiscard]] bool follows_openmp() const { return by_default_; }

  /// A caller's own thread is never refused.
  void enter() { free_.fetch_sub(1, std::memory_order_relaxed); }

  /// Takes up to `wanted` threads that are free, and returns how many.
  std::size_t take(std::size_t wanted) {
    std::ptrdiff_t free = free_.load(std::memory_order_relaxed);
    for (;;) {
      const auto taken = std::clamp<std::ptrdiff_t>(free, 0, static_cast<std::ptrdiff_t>(wanted));
      if (taken == 0 || free_.compare_exchange_weak(free, free - taken, std::memory_order_relaxed))
        return static_cast<std::size_t>(taken);
    }
  }

  void leave(std::size_t threads = 1) {
    free_.fetch_add(static_cast<std::ptrdiff_t>(threads), std::memory_order_relaxed);
  }

 private:
  std::atomic<std::ptrdiff_t> free_;
  bool by_default_;
};

struct Task {
  ThreadLimit& threads;
  std::function<bool()> interrupted = nullptr;
  std::function<void(const Progress&)> progress = nullptr;
  /// Nobody waits for it, so it gives its memory up to those who do.
  bool background = false;
  /// Of each Waiting.
  std::optional<std::chrono::duration<double>> timeout = std::nullopt;
  /// Is told what a long Waiting is for, and an empty text at its end.
  std::function<void(const std::string&)> waiting = nullptr;
};

inline thread_local const Task* current_task = nullptr;
/// On a thread that helps with a parallel step: whether the step has failed on another.
inline thread_local const std::atomic<bool>* step_has_failed = nullptr;
/// Counts this thread while it is in poll_until() or wait_until().
inline thread_local std::atomic<std::size_t>* resting_threads = nullptr;

/// Makes this thread work for a task, for a scope.
class TaskScope {
 public:
  explicit TaskScope(const Task& task) : before_(std::exchange(current_task, &task)) {
    if (before_ != &task) task.threads.enter();
  }
  TaskScope(const TaskScope&) = delete;
  TaskScope& operator=(const TaskScope&) = delete;
  ~TaskScope() {
    if (before_ != current_task) current_task->threads.leave();
    current_task = before_;
  }

 private:
  const Task* before_;
};

/// Lets checkpoints pass, for a scope that cleans up.
class Uninterrupted {
 public:
  Uninterrupted() = default;
  Uninterrupted(const Uninterrupted&) = delete;
  Uninterrupted& operator=(const Uninterrupted&) = delete;
  ~Uninterrupted() { current_task = task_; }

 private:
  const Task* task_ = std::exchange(current_task, nullptr);
};

[[noreturn]] void throw_cancelled();

/// Throws ErrorKind::cancelled if the task should stop.
inline void checkpoint() {
  const Task* task = current_task;
  if (task == nullptr) return;
  if ((step_has_failed != nullptr && step_has_failed->load(std::memory_order_relaxed)) ||
      (task->interrupted && task->interrupted()))
    throw_cancelled();
}

inline bool in_background() { return current_task != nullptr && current_task->background; }

/// A checkpoint that also tells the task's owner how far it is.
void report(std::string_view phase, std::size_t done = 0, std::size_t total = 0);

/// Also hears what this thread reports and what it waits for, for a scope.
class ProgressWatch {
 public:
  explicit ProgressWatch(std::function<void(const Progress&)> hear);
  ProgressWatch(const ProgressWatch&) = delete;
  ProgressWatch& operator=(const ProgressWatch&) = delete;
  ~ProgressWatch();

 private:
  const std::function<void(const Progress&)> hear_;
  const std::function<void(const Progress&)>* outer_;
};

/// A scope in which this thread waits for others. poll_until() and wait_until() then throw ErrorKind::timeout
/// once the task's timeout has passed since the outermost such scope began.
class Waiting {
 public:
  /// cause() completes "waited for". It is called without the mutex of wait_until().
  explicit Waiting(std::function<std::string()> cause);
  Waiting(const Waiting&) = delete;
  Waiting& operator=(const Waiting&) = delete;
  ~Waiting();

  /// Throws if this thread has waited too long. Returns `wanted`, or the time that is left if that is less.
  static std::chrono::microseconds next_pause(std::chrono::microseconds wanted);

 private:
  std::function<std::string()> cause_;
  const Task* task_ = current_task;
  Waiting* outer_;
  std::chrono::steady_clock::time_point start_;
  std::chrono::steady_clock::time_point last_told_ = start_;
};

/// Throws ErrorKind::timeout.
[[noreturn]] void throw_timed_out(std::chrono::duration<double> timeout, std::string_view cause);

// Both wait until `met` holds, with checkpoints. The thread does not count as at work meanwhile.

void poll_until(const std::function<bool()>& met);
/// Asks under the mutex.
void wait_until(std::mutex& mutex, std::condition_variable& changed, const std::function<bool()>& met);

}  // namespace nnmdb
