#include "storage/runtime/task.h"

#include <chrono>

#include <thread>

#include "nnmdb/error.h"

namespace nnmdb {
namespace {

constexpr std::chrono::microseconds kFirstPoll{50};
/// A longer pause wastes less, and misses more of the short gaps that a busy writer leaves.
constexpr std::chrono::microseconds kSlowestPoll{800};

constexpr std::chrono::milliseconds kWaitPerCheckpoint{20};

class Resting {
 public:
  Resting() {
    if (task_ != nullptr) task_->threads.leave();
  }
  Resting(const Resting&) = delete;
  Resting& operator=(const Resting&) = delete;
  ~Resting() {
    if (task_ != nullptr) task_->threads.enter();
  }

 private:
  const Task* task_ = current_task;
};

}  // namespace

void throw_cancelled() { throw Error(ErrorKind::cancelled, "interrupted"); }

void report(std::string_view phase, std::size_t done, std::size_t total) {
  checkpoint();
  if (current_task != nullptr && current_task->progress) current_task->progress({phase, done, total});
}

void poll_until(const std::function<bool()>& met) {
  if (met()) return;
  const Resting resting;
  auto pause = kFirstPoll;
  do {
    checkpoint();
    std::this_thread::sleep_for(pause);
    pause = std::min(2 * pause, kSlowestPoll);
  } while (!met());
}

void wait_until(std::mutex& mutex, std::condition_variable& changed, const std::function<bool()>& met) {
  for (const Resting resting;; checkpoint()) {
    if (std::unique_lock lock(mutex); changed.wait_for(lock, kWaitPerCheckpoint, met)) return;
  }
}

}  // namespace nnmdb
