#include "storage/io/background_sync.h"

#include <fcntl.h>

#include <chrono>

namespace nnmdb::storage {
namespace {

/// A longer pause means fewer flushes of the disk's cache, and more left for the last.
constexpr std::chrono::milliseconds kPause{50};
/// Less growth than this is left to the next sync.
constexpr std::size_t kLeastGrowth = 8 * kMiB;

}  // namespace

// Where no thread can be started, run() is deferred to finish(), and returns at once.
BackgroundSync::BackgroundSync(const std::filesystem::path& path)
    : file_(path, O_RDONLY | O_CREAT),
      thread_(std::async(std::launch::async | std::launch::deferred, [this] { run(); })) {}

void BackgroundSync::finish() {
  stop();
  thread_.get();
  file_.sync();
}

void BackgroundSync::run() {
  for (std::size_t synced = 0;;) {
    if (std::unique_lock lock(mutex_); stopping_.wait_for(lock, kPause, [&] { return stopped_; })) return;
    if (const std::size_t size = file_.size(); size >= synced + kLeastGrowth) {
      file_.sync();
      synced = size;
    }
  }
}

void BackgroundSync::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
  }
  stopping_.notify_one();
}

}  // namespace nnmdb::storage
