#pragma once

#include <atomic>
#include <cstddef>
#include <deque>
#include <filesystem>
#include <memory>
#include <mutex>

#include "storage/runtime/memory.h"

namespace nnmdb::storage {

class PageShelf;

/// Zeroed bytes whose address never changes: in memory, or in a mapped spill file. Thread-safe.
class Pages {
 public:
  Pages(Budget& budget, std::size_t bytes) : memory_(budget, bytes), data_(memory_.data()), size_(bytes) {}
  /// The file is in `directory`, or among the temporary files if that cannot be written.
  Pages(std::shared_ptr<PageShelf> shelf, const std::filesystem::path& directory, std::size_t bytes);
  Pages(const Pages&) = delete;
  Pages& operator=(const Pages&) = delete;
  ~Pages();

  /// Ask again for each use, which is how the shelf knows what is resident.
  [[nodiscard]] std::byte* data() const {
    if (shelved_.load(std::memory_order_relaxed)) take_down();
    return data_;
  }
  [[nodiscard]] std::size_t size() const { return size_; }

 private:
  void take_down() const;

  Memory memory_;
  std::shared_ptr<PageShelf> shelf_;
  std::byte* data_;
  std::size_t size_;
  mutable std::atomic<bool> shelved_ = false;
};

/// Keeps all but the latest few of its mapped Pages out of the process's resident size.
class PageShelf {
  friend class Pages;

  std::mutex mutex_;
  std::deque<const Pages*> in_use_;  // Guarded by mutex_. The oldest first.
};

}  // namespace nnmdb::storage
