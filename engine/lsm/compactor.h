#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <exception>
#include <functional>
#include <mutex>
#include <optional>
#include <string>

#include "nnmdb/types.h"
#include "storage/io/notice.h"
#include "storage/runtime/background.h"
#include "storage/runtime/budget.h"
#include "storage/runtime/task.h"

namespace nnmdb::engine {

/// Merges a handle's segments on the process's background threads. Thread-safe.
class Compactor {
 public:
  /// Does one merge if any is due, and says whether it did. `awaited` means that no writes are expected.
  using Merge = std::function<bool(bool awaited)>;

  /// Keeps it from merging, for a scope. A merge that is under way is given up.
  class Hold {
   public:
    explicit Hold(Compactor& compactor);
    Hold(const Hold&) = delete;
    Hold& operator=(const Hold&) = delete;
    ~Hold();

   private:
    Compactor& compactor_;
  };

  Compactor(ThreadLimit& threads, const storage::Budget& budget, const std::filesystem::path& directory);
  ~Compactor() { stop(); }

  void start(Merge merge);
  [[nodiscard]] bool started() const { return job_ && !stopping_; }
  /// Gives up the merge that is under way, and starts no other.
  void stop();

  /// After a commit: there may be work.
  void nudge();
  void set_paused(bool paused);
  [[nodiscard]] bool paused() const { return paused_; }

  /// Waits until it has given up its merge. It is paused or held.
  void wait_until_still();
  /// Waits until it finds nothing to do, or is paused. Throws the error of a merge that fails, and
  /// ErrorKind::timeout once the merge has itself waited for longer than the caller's timeout.
  void wait_until_done();

  /// With what other handles and processes show of their merges.
  [[nodiscard]] CompactionInfo info() const;

 private:
  enum class Outcome { merged, idle, given_up, starved, failed };

  BackgroundJob::Next step();
  Outcome attempt(bool awaited);
  void note_wait(const std::string& cause);
  [[nodiscard]] bool may_merge() const { return !stopping_ && !paused_ && holds_ == 0; }
  void change(const std::function<void()>& apply);

  const storage::Budget& budget_;
  const std::filesystem::path& directory_;
  const Task task_;
  Merge merge_;
  std::optional<storage::Notice> failure_notice_;  // Used by the job.
  std::optional<BackgroundJob> job_;

  // All are changed under mutex_. The atomic ones are also read without it.
  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> paused_ = false;
  std::atomic<std::size_t> holds_ = 0;
  std::atomic<bool> starved_ = false;    // The merge under way was told to give its memory up.
  std::chrono::seconds retry_pause_{0};  // 0 unless the last attempt failed or starved.
  bool merging_ = false;
  std::uint64_t asked_ = 0;     // Calls of wait_until_done().
  std::uint64_t answered_ = 0;  // Those made before the latest attempt that failed or found nothing.
  std::exception_ptr failure_;
  std::string awaited_;  // What the merge under way waits for, if anything.
  std::chrono::steady_clock::time_point awaited_since_;
  CompactionInfo info_;
};

}  // namespace nnmdb::engine
