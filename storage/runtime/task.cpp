#include "storage/runtime/task.h"

#include <fmt/core.h>

#include <chrono>
#include <thread>

#include "nnmdb/error.h"
#include "storage/runtime/job.h"

namespace nnmdb {
namespace {

constexpr std::chrono::microseconds kFirstPoll{50};
/// A longer pause wastes less, and misses more of the short gaps that a busy writer leaves.
constexpr std::chrono::microseconds kSlowestPoll{800};

constexpr std::chrono::milliseconds kWaitPerCheckpoint{20};
/// A task's owner hears of a wait this often.
constexpr std::chrono::milliseconds kWaitPerTelling{100};

thread_local Waiting* innermost_wait = nullptr;
thread_local const std::function<void(const Progress&)>* innermost_watch = nullptr;

class Resting {
 public:
  Resting() {
    if (task_ != nullptr) task_->threads.leave();
    if (count_ != nullptr) ++*count_;
  }
  Resting(const Resting&) = delete;
  Resting& operator=(const Resting&) = delete;
  ~Resting() {
    if (task_ != nullptr) task_->threads.enter();
    if (count_ != nullptr) --*count_;
    resting_threads = count_;
  }

 private:
  const Task* task_ = current_task;
  std::atomic<std::size_t>* count_ = std::exchange(resting_threads, nullptr);
};

}  // namespace

void throw_cancelled() { throw Error(ErrorKind::cancelled, "interrupted"); }

void report(std::string_view phase, std::size_t done, std::size_t total) {
  checkpoint();
  if (innermost_watch != nullptr) (*innermost_watch)({phase, done, total});
  if (current_task != nullptr && current_task->progress)
    Job::report({phase, done, total}, current_task->progress);
}

ProgressWatch::ProgressWatch(std::function<void(const Progress&)> hear)
    : hear_(std::move(hear)), outer_(std::exchange(innermost_watch, &hear_)) {}

ProgressWatch::~ProgressWatch() { innermost_watch = outer_; }

void throw_timed_out(std::chrono::duration<double> timeout, std::string_view cause) {
  throw Error(ErrorKind::timeout,
              fmt::format("timed out after {:g} s of waiting for {}", timeout.count(), cause));
}

Waiting::Waiting(std::function<std::string()> cause)
    : cause_(std::move(cause)),
      outer_(std::exchange(innermost_wait, this)),
      start_(outer_ != nullptr && outer_->task_ == task_ ? outer_->start_
                                                         : std::chrono::steady_clock::now()) {}

Waiting::~Waiting() {
  innermost_wait = outer_;
  if (last_told_ != start_ && task_->waiting) task_->waiting({});
}

std::chrono::microseconds Waiting::next_pause(std::chrono::microseconds wanted) {
  Waiting* wait = innermost_wait;
  const Task* task = current_task;
  if (wait == nullptr || task == nullptr || wait->task_ != task) return wanted;
  const auto now = std::chrono::steady_clock::now();
  if ((task->waiting || innermost_watch != nullptr) && now - wait->last_told_ >= kWaitPerTelling) {
    wait->last_told_ = now;
    const std::string cause = wait->cause_();
    if (task->waiting) task->waiting(cause);
    if (innermost_watch != nullptr) (*innermost_watch)({"waiting for " + cause, 0, 0});
  }
  if (!task->timeout) return wanted;
  const auto left = *task->timeout - (now - wait->start_);
  if (left.count() <= 0) throw_timed_out(*task->timeout, wait->cause_());
  return left < wanted ? std::chrono::ceil<std::chrono::microseconds>(left) : wanted;
}

void poll_until(const std::function<bool()>& met) {
  if (met()) return;
  const Resting resting;
  auto pause = kFirstPoll;
  do {
    checkpoint();
    std::this_thread::sleep_for(Waiting::next_pause(pause));
    pause = std::min(2 * pause, kSlowestPoll);
  } while (!met());
}

void wait_until(std::mutex& mutex, std::condition_variable& changed, const std::function<bool()>& met) {
  if (const std::lock_guard lock(mutex); met()) return;
  for (const Resting resting;; checkpoint()) {
    const auto pause = Waiting::next_pause(kWaitPerCheckpoint);
    if (std::unique_lock lock(mutex); changed.wait_for(lock, pause, met)) return;
  }
}

}  // namespace nnmdb
