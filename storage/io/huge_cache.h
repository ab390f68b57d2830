#pragma once

#include <atomic>
#include <cstddef>
#include <filesystem>
#include <mutex>

#include "storage/io/file.h"

namespace nnmdb::storage {

/// Has the page cache hold a growing file in huge pages, which spares each hop of a search a miss of the TLB.
/// Linux makes them when a map reads the file, but not for writes as short as LMDB's. So the file is read
/// ahead of its writes, while that part is still a hole. Where the system has no such pages, nothing is lost.
class HugeCache {
 public:
  explicit HugeCache(const std::filesystem::path& path);

  /// Lengthens the file to `end` or a little more. The writer has to cut it to its true length in the end.
  void reserve(std::size_t end);
  /// Goes this much beyond the last reserve(), while another thread writes. Zeroing the pages takes as long
  /// as that.
  void reserve_ahead(std::size_t bytes) { extend(needed_ + bytes); }
  void cut(std::size_t length) const { file_.resize(length); }

 private:
  void extend(std::size_t end);

  File file_;
  std::atomic<std::size_t> needed_ = 0;
  std::mutex mutex_;
  std::atomic<std::size_t> reserved_;  // Changed under mutex_.
};

}  // namespace nnmdb::storage
