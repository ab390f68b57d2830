#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>

#include "nnmdb/types.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::graph {

/// What the algorithms may use. They work alike on tables in memory and on disk: each pass takes a range
/// of rows at a time, reaches other rows through a Window, and changes them by messages.
struct Context {
  /// What one buffer of a pass may take. A pass has several, and gives the rest to its window.
  [[nodiscard]] std::size_t share() const {
    constexpr std::size_t kShares = 16;
    constexpr std::size_t kLargest = 64 * kMiB;
    return std::min(scratch.budget.limit() / kShares, kLargest);
  }

  /// Rows in a range that takes `row_bytes` a row.
  [[nodiscard]] std::size_t range_rows(std::size_t row_bytes) const {
    constexpr std::size_t kCacheFriendly = 4 * kMiB;
    const std::size_t bytes = scratch.spill ? share() : std::min(share(), kCacheFriendly);
    return std::clamp<std::size_t>(bytes / row_bytes, 1, most_window_rows);
  }

  void report(std::string_view phase, std::size_t done, std::size_t total) const {
    if (progress) progress({phase, done, total});
  }

  storage::Scratch scratch;
  std::size_t threads = 1;
  std::atomic<std::uint64_t>& distances;
  std::function<void(const Progress&)> progress = nullptr;
  /// Tests lower this, to have many ranges and windows on little data.
  std::size_t most_window_rows = ~std::size_t{0};
};

}  // namespace nnmdb::graph
