#include "engine/lsm/compactor.h"

#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <chrono>
#include <csignal>
#include <system_error>
#include <utility>

#include "storage/io/file.h"

namespace nnmdb::engine {
namespace {

/// How often the thread looks for the work that other handles and the passing of time bring.
constexpr std::chrono::seconds kLookAgain{1};
/// After a failure it waits twice as long each time, up to this.
constexpr std::chrono::seconds kSlowestRetry{600};
/// Added to the thread's nice value, so that searches keep their cores.
constexpr int kNiceness = 10;

/// The threads that it starts inherit both.
void step_back() {
  const auto thread = static_cast<id_t>(gettid());
  setpriority(PRIO_PROCESS, thread, getpriority(PRIO_PROCESS, thread) + kNiceness);
  sigset_t signals;
  sigfillset(&signals);
  for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL}) sigdelset(&signals, fault);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
}

}  // namespace

Compactor::Hold::Hold(Compactor& compactor) : compactor_(compactor) {
  compactor.change([&] { ++compactor.holds_; });
}

Compactor::Hold::~Hold() {
  compactor_.change([&] { --compactor_.holds_; });
}

Compactor::Compactor(ThreadLimit& threads, const storage::Budget& budget)
    : task_{threads, [this, &budget] { return !may_merge() || budget.wanted_back(); },
            [this](const Progress& progress) {
              const std::lock_guard lock(mutex_);
              info_.phase = progress.phase;
              info_.done = progress.done;
              info_.total = progress.total;
            },
            true} {}

void Compactor::change(const std::function<void()>& apply) {
  const std::lock_guard lock(mutex_);
  apply();
  changed_.notify_all();
}

void Compactor::start(Merge merge) {
  try {
    thread_ = std::thread([this, merge = std::move(merge)] { run(merge); });
  } catch (const std::system_error& error) {
    storage::throw_system_error(error.code().value(), "start", "the thread for background compaction");
  }
}

void Compactor::stop() {
  change([&] { stopping_ = true; });
  if (thread_.joinable()) thread_.join();
}

void Compactor::nudge() {
  if (!in_background()) change([&] { nudged_ = true; });
}

void Compactor::set_paused(bool paused) {
  change([&] {
    paused_ = paused;
    nudged_ = true;
  });
}

void Compactor::wait_until_still() {
  wait_until(mutex_, changed_, [&] { return !merging_ || may_merge(); });
}

void Compactor::wait_until_done() {
  std::uint64_t question = 0;
  change([&] { question = ++asked_; });
  std::exception_ptr failure;
  wait_until(mutex_, changed_, [&] {
    if (answered_ >= question) failure = failure_;
    return answered_ >= question || paused_ || stopping_;
  });
  if (failure) std::rethrow_exception(failure);
}

CompactionInfo Compactor::info() const {
  const std::lock_guard lock(mutex_);
  CompactionInfo info = info_;
  info.paused = paused_;
  return info;
}

void Compactor::run(const Merge& merge) {
  step_back();
  std::chrono::seconds pause = kLookAgain;
  for (std::unique_lock lock(mutex_);;) {
    changed_.wait(lock, [&] { return stopping_ || may_merge(); });
    if (stopping_) return;
    const std::uint64_t asked = asked_;
    const bool awaited = asked > answered_;
    nudged_ = false;
    merging_ = true;
    lock.unlock();
    const Outcome outcome = attempt(merge, awaited);
    lock.lock();

    merging_ = false;
    info_.phase.clear();
    info_.done = info_.total = 0;
    info_.merges += outcome == Outcome::merged ? 1 : 0;
    if (outcome == Outcome::idle || outcome == Outcome::failed) answered_ = asked;
    changed_.notify_all();
    if (outcome == Outcome::merged) continue;
    pause = outcome == Outcome::failed ? std::min(2 * pause, kSlowestRetry) : kLookAgain;
    changed_.wait_for(
        lock, pause, [&] { return !may_merge() || asked_ > asked || (nudged_ && outcome == Outcome::idle); });
  }
}

Compactor::Outcome Compactor::attempt(const Merge& merge, bool awaited) {
  const auto note = [&](const std::exception_ptr& failure, const char* message) {
    const std::lock_guard lock(mutex_);
    failure_ = failure;
    info_.error = message;
  };
  try {
    const TaskScope scope(task_);
    const bool merged = merge(awaited);
    note(nullptr, "");
    return merged ? Outcome::merged : Outcome::idle;
  } catch (const std::exception& failure) {
    const auto* error = dynamic_cast<const Error*>(&failure);
    if (error != nullptr && error->kind() == ErrorKind::cancelled) return Outcome::given_up;
    note(std::current_exception(), failure.what());
    return Outcome::failed;
  }
}

}  // namespace nnmdb::engine
