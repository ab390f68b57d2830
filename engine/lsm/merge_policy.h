#pragma once

// Which segments to merge. Wider merges rewrite each row less often, and leave more segments to search.

#include <cstddef>
#include <span>
#include <vector>

namespace nnmdb::engine {

/// Segments of similar size that make a merge due while rows arrive, and once none do.
inline constexpr std::size_t kBusyWidth = 4;
inline constexpr std::size_t kQuietWidth = 2;
/// With this many segments, writers merge even if compaction is paused. Each costs two file descriptors and
/// slows every search.
inline constexpr std::size_t kManySegments = 64;

struct SegmentSize {
  std::size_t live_rows;
  std::size_t dead_rows;
};

struct MergeRule {
  std::size_t width;
  /// Also rewrite a single segment that has many dead rows or updates.
  bool reclaim;
};

/// The places in `segments` of those to merge, which are the smallest that the rule allows, and those that
/// their output would be merged with next. Empty if no merge is due.
std::vector<std::size_t> choose_merge(std::span<const SegmentSize> segments, MergeRule rule);

}  // namespace nnmdb::engine
