#include "engine/lsm/compactor.h"

#include <algorithm>
#include <utility>

#include "engine/lsm/merge_notice.h"
#include "nnmdb/error.h"

namespace nnmdb::engine {
namespace {

/// How often it looks for the work that other handles and the passing of time bring.
constexpr std::chrono::seconds kLookAgain{1};
/// After a failure it waits twice as long each time, up to this.
constexpr std::chrono::seconds kSlowestRetry{600};

constexpr const char* kStarved =
    "the merge had to give its memory up to other calls: raise the memory budget if this lasts";

}  // namespace

Compactor::Hold::Hold(Compactor& compactor) : compactor_(compactor) {
  compactor.change([&] { ++compactor.holds_; });
}

Compactor::Hold::~Hold() {
  compactor_.change([&] { --compactor_.holds_; });
  if (compactor_.job_) compactor_.job_->wake();
}

Compactor::Compactor(ThreadLimit& threads, const storage::Budget& budget,
                     const std::filesystem::path& directory)
    : budget_(budget),
      directory_(directory),
      task_{.threads = threads,
            .interrupted =
                [this] {
                  if (budget_.wanted_back()) starved_ = true;
                  return !may_merge() || starved_;
                },
            .progress =
                [this](const Progress& progress) {
                  const std::lock_guard lock(mutex_);
                  info_.phase = progress.phase;
                  info_.done = progress.done;
                  info_.total = progress.total;
                },
            .background = true,
            .waiting = [this](const std::string& cause) { note_wait(cause); }} {}

void Compactor::change(const std::function<void()>& apply) {
  const std::lock_guard lock(mutex_);
  apply();
  changed_.notify_all();
}

void Compactor::note_wait(const std::string& cause) {
  const std::lock_guard lock(mutex_);
  if (std::exchange(awaited_, cause).empty()) awaited_since_ = std::chrono::steady_clock::now();
}

void Compactor::start(Merge merge) {
  merge_ = std::move(merge);
  job_.emplace(Lane::merge, [this] { return step(); }).wake();
}

void Compactor::stop() {
  change([&] { stopping_ = true; });
  if (job_) job_->stop();
  failure_notice_.reset();
}

void Compactor::nudge() {
  if (!job_ || current_task == &task_) return;
  if (const std::lock_guard lock(mutex_); retry_pause_.count() != 0) return;
  job_->wake();
}

void Compactor::set_paused(bool paused) {
  change([&] { paused_ = paused; });
  if (job_ && !paused) job_->wake();
}

void Compactor::wait_until_still() {
  wait_until(mutex_, changed_, [&] { return !merging_ || may_merge(); });
}

void Compactor::wait_until_done() {
  std::uint64_t question = 0;
  change([&] { question = ++asked_; });
  if (job_) job_->hurry();
  const auto timeout = current_task != nullptr ? current_task->timeout : std::nullopt;
  const auto start = std::chrono::steady_clock::now();
  std::exception_ptr failure;
  wait_until(mutex_, changed_, [&] {
    if (timeout && !awaited_.empty() &&
        std::chrono::steady_clock::now() - std::max(start, awaited_since_) >= *timeout)
      throw_timed_out(*timeout, awaited_);
    if (answered_ >= question) failure = failure_;
    return answered_ >= question || paused_ || stopping_;
  });
  if (failure) std::rethrow_exception(failure);
}

CompactionInfo Compactor::info() const {
  std::unique_lock lock(mutex_);
  CompactionInfo info = info_;
  info.paused = paused_;
  if (!awaited_.empty()) {
    info.phase = "waiting for " + awaited_;
    info.done = info.total = 0;
  }
  lock.unlock();
  return with_merges_of_others(std::move(info), directory_);
}

BackgroundJob::Next Compactor::step() {
  std::unique_lock lock(mutex_);
  if (!may_merge()) return std::nullopt;
  const std::uint64_t asked = asked_;
  const bool awaited = asked > answered_;
  merging_ = true;
  starved_ = false;
  lock.unlock();
  const Outcome outcome = attempt(awaited);
  lock.lock();

  merging_ = false;
  info_.phase.clear();
  info_.done = info_.total = 0;
  info_.merges += outcome == Outcome::merged ? 1 : 0;
  if (outcome == Outcome::idle || outcome == Outcome::failed) answered_ = asked;
  changed_.notify_all();
  if (outcome == Outcome::failed)
    retry_pause_ = std::min(2 * std::max(retry_pause_, kLookAgain), kSlowestRetry);
  else
    retry_pause_ = outcome == Outcome::starved ? kLookAgain : std::chrono::seconds(0);
  if (outcome != Outcome::merged) return std::max(retry_pause_, kLookAgain);
  if (awaited) job_->hurry();
  return std::chrono::seconds(0);
}

Compactor::Outcome Compactor::attempt(bool awaited) {
  const auto note = [&](const std::exception_ptr& failure, const char* message) {
    failure_notice_.reset();
    if (*message != '\0') failure_notice_ = failure_notice(directory_, message);
    const std::lock_guard lock(mutex_);
    failure_ = failure;
    info_.error = message;
  };
  try {
    const TaskScope scope(task_);
    const bool merged = merge_(awaited);
    note(nullptr, "");
    return merged ? Outcome::merged : Outcome::idle;
  } catch (const std::exception& failure) {
    const auto* error = dynamic_cast<const Error*>(&failure);
    if (error == nullptr || error->kind() != ErrorKind::cancelled) {
      note(std::current_exception(), failure.what());
      return Outcome::failed;
    }
    if (!starved_) return Outcome::given_up;
    note(nullptr, kStarved);
    return Outcome::starved;
  }
}

}  // namespace nnmdb::engine
