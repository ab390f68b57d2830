#pragma once

#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <vector>

namespace nnmdb::engine {

struct Ledger;
class WriteTransaction;

/// Lets the short writes of a handle's threads share commits, and so their syncs. One of the threads takes
/// the turn, and makes the changes of all that are waiting. Thread-safe.
class SharedCommits {
 public:
  /// Says whether it has changed anything. It may run on another thread, is not interrupted, and sees the
  /// changes before it in the transaction's draft.
  using Change = std::function<bool(WriteTransaction&)>;

  /// Returns once the change is committed. If it throws, it is undone and fails only this call.
  void commit(Ledger& ledger, const Change& change);

 private:
  struct Request {
    const Change& change;
    bool taken = false;
    bool done = false;
    std::exception_ptr failure = nullptr;
  };

  void lead(Ledger& ledger, Request& own, std::unique_lock<std::mutex>& lock);
  std::vector<Request*> take_with(const Request& own);
  static void commit_all(WriteTransaction& transaction, const std::vector<Request*>& group);

  std::mutex mutex_;
  std::condition_variable arrived_;
  std::condition_variable finished_;
  // All guarded by mutex_, as is each request, but for its failure while it is taken.
  std::vector<Request*> waiting_;
  std::size_t leaders_ = 0;  // Threads that have the turn or wait for it.
  std::size_t committing_ = 0;
  std::size_t writers_ = 1;  // Of the last commit, and those that came during it.
  std::chrono::steady_clock::duration last_commit_{};
};

}  // namespace nnmdb::engine
