#pragma once

#include <condition_variable>
#include <filesystem>
#include <future>
#include <mutex>

#include "storage/io/file.h"

namespace nnmdb::storage {

/// Syncs a file again and again while others write it, so that little is left to wait for at the end. It
/// creates the file, because a sync reports only the failed writes that its descriptor has lived through.
class BackgroundSync {
 public:
  explicit BackgroundSync(const std::filesystem::path& path);
  BackgroundSync(const BackgroundSync&) = delete;
  BackgroundSync& operator=(const BackgroundSync&) = delete;
  ~BackgroundSync() { stop(); }

  /// Makes all that was written durable. Throws if any sync has failed.
  void finish();

 private:
  void run();
  void stop();

  File file_;
  std::mutex mutex_;
  std::condition_variable stopping_;
  bool stopped_ = false;  // Guarded by mutex_.
  std::future<void> thread_;
};

}  // namespace nnmdb::storage
