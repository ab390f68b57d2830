#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <mutex>
#include <optional>
#include <string>

#include "engine/build/build_site.h"
#include "engine/lsm/compactor.h"
#include "engine/lsm/ledger.h"
#include "storage/io/held_file.h"
#include "storage/runtime/background.h"

namespace nnmdb::engine {

/// Turns a handle's buffer into segments, and slows the writers that outrun that or the merges. Thread-safe.
///
/// In the background, a flush starts once the buffer is beyond its resting size and takes all that is there,
/// while writers go on adding to it. So the faster they write, the larger the flushes are, up to capacity().
class Flusher {
 public:
  /// The sign that a flush is under way. It only spares others the same work.
  class Claim {
   public:
    /// Waits while another flushes and needed() holds, but not for one that seems to have stopped.
    Claim(Ledger& ledger, const std::function<bool()>& needed);
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;
    ~Claim();

   private:
    std::optional<storage::HeldFile> file_;
    const Ledger* outer_;
  };

  Flusher(Ledger& ledger, BuildSite& site, const Compactor& compactor, ThreadLimit& threads, bool background);
  ~Flusher() { stop(); }

  [[nodiscard]] bool in_background() const { return job_.has_value(); }
  /// After a commit: there may be work.
  void nudge();
  /// Gives up the flush that is under way, and starts no other.
  void stop();
  /// Stops, and briefly tries not to leave a long buffer that this handle has filled to later searches.
  void close();

  /// The most that one write may add to the buffer.
  [[nodiscard]] query::BufferSize capacity() const;
  /// The most that this handle lets the buffer hold.
  [[nodiscard]] query::BufferSize limit() const;
  /// The most rows that a flush should gather with young segments.
  [[nodiscard]] std::size_t young_rows() const;

  /// Before a write of this size: waits its share of the time that flushes and merges need to keep up.
  void slow_down(query::BufferSize write);
  /// For one who is about to add a segment: does the merges that nobody else will.
  void keep_up() const;

  /// Unless the buffer is within this size, flushes the rows that it has now: on the caller's thread, or by
  /// waiting for another.
  void shrink_to(query::BufferSize room);

  /// Of the last flush in the background, or empty.
  [[nodiscard]] std::string error() const;

 private:
  using Clock = std::chrono::steady_clock;

  /// The size of a flush when writers are at their fastest.
  [[nodiscard]] query::BufferSize full() const;
  /// How far merges are behind: 0, or a factor for the writers' delay.
  double merge_pressure(const query::Snapshot& now);
  void flush();
  BackgroundJob::Next step();
  BackgroundJob::Next flush_if_due();

  Ledger& ledger_;
  BuildSite& site_;
  const Compactor& compactor_;
  const query::BufferSize resting_;
  const Task task_;
  std::atomic<bool> stopping_ = false;

  mutable std::mutex mutex_;
  // All guarded by mutex_.
  std::string error_;
  Clock::time_point next_attempt_;
  Clock::time_point last_admitted_;
  Clock::time_point backlog_counted_;
  std::size_t backlog_ = 0;

  std::optional<BackgroundJob> job_;
};

}  // namespace nnmdb::engine
