#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "storage/runtime/memory.h"

namespace nnmdb::query {

/// A hash of the value that a row has in one field. See GroupKeys.
using GroupKey = std::uint32_t;

/// The GroupKey of each row of a segment, in spare memory.
struct GroupColumn {
  [[nodiscard]] GroupKey operator[](std::size_t slot) const { return as<GroupKey>(keys.data())[slot]; }

  storage::Memory keys = {};  ///< Empty if the field has values that the index does not tell apart.
  std::size_t rows_in_small_groups = 0;
};

/// A segment's columns for the latest few fields. Thread-safe.
class GroupColumns {
 public:
  /// The one that was made for the field and the same `revision`, which stands for the last revision file. Or
  /// else that of `make`, which may be null.
  std::shared_ptr<const GroupColumn> of(
      std::string_view field, std::uint64_t revision,
      const std::function<std::shared_ptr<const GroupColumn>()>& make) const {
    const std::lock_guard lock(mutex_);
    const auto known = std::ranges::find(known_, field, &Known::field);
    if (known != known_.end() && known->revision == revision) return known->column;
    if (known != known_.end()) known_.erase(known);
    if (known_.size() == kFields) known_.pop_back();
    auto column = make();
    if (column) known_.push_front({std::string(field), revision, column});
    return column;
  }

 private:
  static constexpr std::size_t kFields = 4;

  struct Known {
    std::string field;
    std::uint64_t revision;
    std::shared_ptr<const GroupColumn> column;
  };

  mutable std::mutex mutex_;
  mutable std::deque<Known> known_;  // Guarded by mutex_.
};

}  // namespace nnmdb::query
