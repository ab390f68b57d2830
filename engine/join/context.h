#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string_view>

#include "nnmdb/helpers.h"
#include "nnmdb/types.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::graph {

/// What a build may use. The graph's algorithms need their tables in memory. Other passes work alike on disk,
/// by taking a range of rows at a time.
struct Context {
  /// What one buffer of a pass may take. A pass has several, and gives the rest to its window.
  [[nodiscard]] std::size_t share() const {
    constexpr std::size_t kLargest = 64 * kMiB;
    return std::min(scratch.budget.limit() / shares, kLargest);
  }

  /// For a step that keeps its tables in memory, and reports no progress. Where the rest of the build spills,
  /// its buffers are small, to leave room for those tables.
  [[nodiscard]] Context in_memory() const {
    constexpr std::size_t kTightShares = 48;
    Context inner = *this;
    inner.scratch.spill = false;
    inner.progress = nullptr;
    if (scratch.spill) inner.shares = kTightShares;
    return inner;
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
  /// Tests lower this, to have many ranges, windows and parts on little data.
  std::size_t most_window_rows = ~std::size_t{0};
  std::size_t shares = 16;
  /// Unless null, they place the rows and build the parts.
  const Helpers* helpers = nullptr;
};

}  // namespace nnmdb::graph
