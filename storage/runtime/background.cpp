#include "storage/runtime/background.h"

#include <fmt/core.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <condition_variable>
#include <csignal>
#include <mutex>
#include <system_error>
#include <utility>
#include <vector>

#include "base/system_error.h"
#include "nnmdb/error.h"
#include "storage/runtime/fork.h"
#include "storage/runtime/own_thread.h"
#include "storage/runtime/parallel.h"
#include "storage/runtime/task.h"

namespace nnmdb {
namespace {

using PoolClock = std::chrono::steady_clock;

constexpr PoolClock::time_point kNever = PoolClock::time_point::max();
/// A lane's last idle thread ends after this long. Compaction looks for work more often than that.
constexpr std::chrono::milliseconds kLinger{1500};
/// Most steps of merges only find that nothing is due. So a job waits this long for a lane's busy threads
/// before it gets a new one, and a full lane is looked at this often.
constexpr std::chrono::milliseconds kShortStep{20};
/// Added to the nice value of a merge's threads, so that searches keep their cores.
constexpr int kNiceness = 10;

/// A merge uses all cores by itself. A few at once keep a long one from holding up the other databases.
std::size_t width_of(Lane lane) {
  const std::size_t cores = default_threads();
  return lane == Lane::merge ? std::clamp<std::size_t>(cores / 4, 2, 4) : std::max<std::size_t>(cores, 2);
}

}  // namespace

struct BackgroundJob::State {
  const Lane lane;
  const std::function<Next()> step;

  // All are guarded by the pool's mutex.
  PoolClock::time_point due = kNever;
  bool hurried = false;
  bool running = false;
  bool stopped = false;
};

/// One thread, the *dispatcher*, keeps the time and starts the others. They so inherit its priority, which a
/// thread cannot get back once it has been lowered.
class BackgroundJob::Pool {
 public:
  void add(State& job) {
    const std::lock_guard lock(mutex_);
    try {
      if (!dispatching_) start_own_thread([this] { dispatch(); }).detach();
    } catch (const std::system_error& error) {
      throw Error(ErrorKind::io, fmt::format("cannot start the thread for background compaction: {}",
                                             describe_errno(error.code().value())));
    }
    dispatching_ = true;
    jobs_.push_back(&job);
    step_ended_.notify_all();
  }

  void wake(State& job, bool hurried) {
    const std::lock_guard lock(mutex_);
    if (job.stopped) return;
    job.due = std::min(job.due, PoolClock::now());
    job.hurried |= hurried;
    if (job.running) return;
    Threads& threads = threads_of(job.lane);
    (threads.idle > 0 ? threads.called : changed_).notify_one();
  }

  void remove(State& job) {
    std::unique_lock lock(mutex_);
    job.stopped = true;
    std::erase(jobs_, &job);
    if (jobs_.empty()) {
      changed_.notify_one();
      for (Threads& threads : lanes_) threads.called.notify_all();
    }
    const auto all_left = [&] { return !dispatching_ && lanes_[0].all + lanes_[1].all == 0; };
    step_ended_.wait(lock, [&] { return !job.running && (!jobs_.empty() || all_left()); });
    forget_those_gone();
    const std::vector<Leaver> leaving = std::exchange(leaving_, {});
    lock.unlock();
    // An application that forks after its last close() expects to be alone.
    for (const Leaver& leaver : leaving) wait_until_uncounted(leaver.thread);
  }

 private:
  struct Threads {
    const Lane lane;
    const std::size_t width = width_of(lane);
    std::condition_variable called = {};
    std::size_t all = 0;
    std::size_t idle = 0;  // With one that is starting.
    std::atomic<std::size_t> resting = 0;
  };

  struct Leaver {
    pid_t thread;
    PoolClock::time_point since;
  };

  Threads& threads_of(Lane lane) { return lanes_[static_cast<std::size_t>(lane)]; }

  /// The job whose step comes next, if any has a time.
  [[nodiscard]] State* first_in(Lane lane) const {
    State* first = nullptr;
    for (State* job : jobs_) {
      if (job->lane != lane || job->running || job->due == kNever) continue;
      if (first == nullptr || std::pair(!job->hurried, job->due) < std::pair(!first->hurried, first->due))
        first = job;
    }
    return first;
  }

  void dispatch() {
    std::unique_lock lock(mutex_);
    while (!jobs_.empty()) {
      next_look_ = std::min(staff(lanes_[0], lock), staff(lanes_[1], lock));
      if (std::exchange(has_worked_, false)) continue;
      next_look_ == kNever ? changed_.wait(lock) : static_cast<void>(changed_.wait_until(lock, next_look_));
    }
    dispatching_ = false;
    note_leaving();
  }

  void note_leaving() {
    forget_those_gone();
    leaving_.push_back({this_thread_id(), PoolClock::now()});
    step_ended_.notify_all();
  }

  /// A later thread may get the id of one that left long ago.
  void forget_those_gone() {
    std::erase_if(leaving_,
                  [now = PoolClock::now()](const Leaver& leaver) { return now - leaver.since > kLinger; });
  }

  /// Finds a thread for the lane's next job. Returns when to look again.
  PoolClock::time_point staff(Threads& threads, std::unique_lock<std::mutex>& lock) {
    State* job = first_in(threads.lane);
    if (job == nullptr) return kNever;
    const auto now = PoolClock::now();
    if (job->due > now) return job->due;
    const bool pressing = threads.lane == Lane::flush || threads.all == 0 || now >= job->due + kShortStep;
    if (threads.idle > 0) {
      threads.called.notify_one();
    } else if (job->hurried || (pressing && threads.all - threads.resting < threads.width)) {
      if (!try_start(threads) && threads.all == 0) {
        run(*job, lock);
        has_worked_ = true;
      }
    }
    return now + kShortStep;
  }

  bool try_start(Threads& threads) {
    try {
      start_own_thread([this, &threads] { serve(threads); }).detach();
    } catch (const std::exception&) {
      return false;
    }
    ++threads.all;
    ++threads.idle;
    return true;
  }

  void serve(Threads& threads) {
    if (const auto own = static_cast<id_t>(this_thread_id()); threads.lane == Lane::merge)
      setpriority(PRIO_PROCESS, own, getpriority(PRIO_PROCESS, own) + kNiceness);
    resting_threads = &threads.resting;
    std::unique_lock lock(mutex_);
    for (auto leave = PoolClock::now() + kLinger; !jobs_.empty();) {
      const auto now = PoolClock::now();
      State* job = first_in(threads.lane);
      if (job != nullptr && job->due <= now && (job->hurried || has_place(threads))) {
        --threads.idle;
        run(*job, lock);
        ++threads.idle;
        leave = PoolClock::now() + kLinger;
      } else if (threads.idle > 1 || now >= leave) {
        break;
      } else {
        remind_dispatcher(threads.lane);
        threads.called.wait_until(lock, leave);
      }
    }
    --threads.idle;
    --threads.all;
    note_leaving();
    remind_dispatcher(threads.lane);
  }

  static bool has_place(const Threads& threads) {
    return threads.all - threads.idle - threads.resting < threads.width;
  }

  /// A lane's thread is about to stop looking at its jobs.
  void remind_dispatcher(Lane lane) {
    const State* next = first_in(lane);
    if (next != nullptr && (lane == Lane::flush ? next->due : next->due + kShortStep) < next_look_)
      changed_.notify_one();
  }

  void run(State& job, std::unique_lock<std::mutex>& lock) {
    job.running = true;
    job.hurried = false;
    job.due = kNever;
    remind_dispatcher(job.lane);
    lock.unlock();
    const Next next = job.step();
    lock.lock();
    job.running = false;
    if (next) job.due = std::min(job.due, PoolClock::now() + *next);
    step_ended_.notify_all();
  }

  std::mutex mutex_;
  std::condition_variable changed_;  // For the dispatcher.
  std::condition_variable step_ended_;
  // All are guarded by mutex_.
  std::vector<State*> jobs_;
  std::vector<Leaver> leaving_;  // Threads that the system may still count.
  std::array<Threads, 2> lanes_ = {Threads{Lane::flush}, Threads{Lane::merge}};
  bool dispatching_ = false;
  bool has_worked_ = false;  // The dispatcher ran a step itself, since the system refused it a thread.
  PoolClock::time_point next_look_ = kNever;
};

BackgroundJob::BackgroundJob(Lane lane, std::function<Next()> step)
    : pool_(storage::one_per_process<Pool>()), state_(new State{lane, std::move(step)}) {
  pool_.add(*state_);
}

BackgroundJob::~BackgroundJob() { stop(); }

void BackgroundJob::wake() { pool_.wake(*state_, false); }

void BackgroundJob::hurry() { pool_.wake(*state_, true); }

void BackgroundJob::stop() { pool_.remove(*state_); }

}  // namespace nnmdb
