#pragma once

#include <condition_variable>
#include <deque>
#include <filesystem>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "storage/io/turn.h"

namespace nnmdb::engine {

class WriteTurn;

/// The writers of one handle, who get the turn in the order they asked.
class WriterQueue {
 public:
  /// Throws if this thread has the turn, and so would wait for itself.
  void check_not_writing();

  /// For a Waiting: the turn, and who has it.
  [[nodiscard]] std::string describe_turn(const std::filesystem::path& directory) const;

 private:
  friend class WriteTurn;

  std::mutex mutex_;
  std::condition_variable moved_;
  std::deque<const WriteTurn*> waiting_;  // Guarded by mutex_. The first has the turn.
  storage::TurnLine line_;                // Used by the first.
};

/// The turn to write, among all threads and processes.
class WriteTurn {
 public:
  /// Waits, with checkpoints and within the timeout. Throws if this thread has the turn already.
  WriteTurn(WriterQueue& queue, const std::filesystem::path& directory);
  WriteTurn(const WriteTurn&) = delete;
  WriteTurn& operator=(const WriteTurn&) = delete;
  ~WriteTurn();

  /// The calling thread is now the one that uses it.
  void adopt();

 private:
  friend class WriterQueue;
  explicit WriteTurn(WriterQueue& queue);

  WriterQueue& queue_;
  std::thread::id thread_ = std::this_thread::get_id();  // Guarded by the queue's mutex.
  std::optional<storage::Lock> lock_;
};

}  // namespace nnmdb::engine
