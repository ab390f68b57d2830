#include "engine/lsm/shared_commits.h"

#include <algorithm>
#include <utility>

#include "engine/lsm/write_transaction.h"

namespace nnmdb::engine {
namespace {

/// A thread whose leader has not got the turn by then queues for it too, where it can time out and be
/// interrupted.
constexpr std::chrono::milliseconds kTrustInLeader{10};
/// A leader waits for the writers of the last commit to come back, for half of its time and at most this.
/// Otherwise they would settle into two groups that take turns.
constexpr std::chrono::milliseconds kMostGathering{2};

}  // namespace

void SharedCommits::commit(Ledger& ledger, const Change& change) {
  ledger.writers.check_not_writing();
  checkpoint();
  Request own{change};
  std::unique_lock lock(mutex_);
  waiting_.push_back(&own);
  if (waiting_.size() >= writers_) arrived_.notify_all();
  while (!own.taken && !finished_.wait_for(lock, kTrustInLeader, [&] {
    return own.done || (!own.taken && leaders_ == 0);
  }) && committing_ > 0) {
  }
  if (!own.taken) lead(ledger, own, lock);
  finished_.wait(lock, [&] { return own.done; });
  if (own.failure) std::rethrow_exception(own.failure);
}

void SharedCommits::lead(Ledger& ledger, Request& own, std::unique_lock<std::mutex>& lock) {
  using Clock = std::chrono::steady_clock;
  if (++leaders_ == 1) {
    arrived_.wait_for(lock, std::min<Clock::duration>(last_commit_ / 2, kMostGathering),
                      [&] { return waiting_.size() >= writers_; });
  }
  lock.unlock();
  std::vector<Request*> group;
  std::exception_ptr failure;
  Clock::time_point start;
  try {
    WriteTransaction transaction(ledger);
    start = Clock::now();
    group = take_with(own);
    commit_all(transaction, group);
  } catch (...) {
    failure = std::current_exception();
  }
  lock.lock();

  --leaders_;
  if (!group.empty()) {
    --committing_;
    writers_ = group.size() + waiting_.size();
    last_commit_ = Clock::now() - start;
  } else if (!own.taken) {
    std::erase(waiting_, &own);
    own.failure = failure;
    own.done = true;
  }
  for (Request* request : group) {
    if (!request->failure) request->failure = failure;
    request->done = true;
  }
  finished_.notify_all();
}

std::vector<SharedCommits::Request*> SharedCommits::take_with(const Request& own) {
  const std::lock_guard lock(mutex_);
  if (own.taken) return {};
  ++committing_;
  for (Request* request : waiting_) request->taken = true;
  return std::exchange(waiting_, {});
}

void SharedCommits::commit_all(WriteTransaction& transaction, const std::vector<Request*>& group) {
  const Uninterrupted for_all;
  bool changed = false;
  for (Request* request : group) {
    WriteTransaction::Savepoint before = transaction.savepoint();
    try {
      changed = request->change(transaction) || changed;
    } catch (...) {
      request->failure = std::current_exception();
      transaction.go_back_to(std::move(before));
    }
  }
  if (changed) transaction.commit();
}

}  // namespace nnmdb::engine
