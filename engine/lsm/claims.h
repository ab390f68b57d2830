#pragma once

#include <cstdint>
#include <filesystem>
#include <map>
#include <utility>

#include "query/snapshot/snapshot.h"
#include "storage/io/directory.h"
#include "storage/io/lock.h"

namespace nnmdb::engine {

/// Segments that nobody else may merge. One that a snapshot lists after it was claimed can leave the database
/// in only one other way: by the death of its last row.
class Claims {
 public:
  explicit Claims(std::filesystem::path directory) : directory_(std::move(directory)) {}

  [[nodiscard]] bool has(const query::LiveSegment& part) const { return locks_.contains(part.entry.number); }

  bool try_claim(const query::LiveSegment& part) {
    if (has(part)) return true;
    auto lock = storage::Lock::try_take(storage::segment_path(directory_, part.entry.number));
    if (lock) locks_.emplace(part.entry.number, std::move(*lock));
    return lock.has_value();
  }

  void release(const query::LiveSegment& part) { locks_.erase(part.entry.number); }

 private:
  std::filesystem::path directory_;
  std::map<std::uint64_t, storage::Lock> locks_;
};

}  // namespace nnmdb::engine
