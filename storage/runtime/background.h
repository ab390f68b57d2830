#pragma once

// The threads that do the background work of all databases in a process. They are started as work arrives and
// end when there is none, so idle databases cost two threads between them.

#include <chrono>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>

namespace nnmdb {

/// Each lane has threads of its own, so its jobs never queue behind those of another.
enum class Lane : std::uint8_t {
  flush,  ///< Short work that writers may soon wait for.
  merge,  ///< Long work, at a lower priority.
};

/// A step that the pool runs again and again, never twice at once. Thread-safe.
class BackgroundJob {
 public:
  /// When to run again unasked. With 0 the others that are due come first, and with nothing only wake() does.
  using Next = std::optional<std::chrono::milliseconds>;

  /// `step` must not throw. While it is in poll_until() or wait_until(), it leaves its place in the lane to
  /// another job. Throws an Error if the system refuses the pool its first thread.
  BackgroundJob(Lane lane, std::function<Next()> step);
  BackgroundJob(const BackgroundJob&) = delete;
  BackgroundJob& operator=(const BackgroundJob&) = delete;
  ~BackgroundJob();

  /// Has the step run soon, and once more if it is running now.
  void wake();
  /// The same for a caller that is going to wait for it. It gets a thread even if the lane is full.
  void hurry();
  /// Waits for a step that is running. There are no more after that. The last job's stop also waits
  /// for the pool's threads to end.
  void stop();

 private:
  class Pool;
  struct State;

  Pool& pool_;
  std::unique_ptr<State> state_;
};

}  // namespace nnmdb
