#include "engine/lsm/merge_policy.h"

#include <algorithm>
#include <numeric>

namespace nnmdb::engine {
namespace {

/// Sizes within this factor are similar. It is below kBusyWidth, so that an output is not similar to the
/// next inputs.
constexpr std::size_t kSimilarSize = 3;
/// Smaller segments count as this large, since merging them costs next to nothing.
constexpr std::size_t kSmallSegment = 1024;
/// A segment is rewritten once one in this many of its rows is dead.
constexpr std::size_t kDeadShare = 4;

}  // namespace

std::vector<std::size_t> choose_merge(std::span<const SegmentSize> segments, MergeRule rule) {
  std::vector<std::size_t> order(segments.size());
  std::iota(order.begin(), order.end(), 0);
  const auto rows = [&](std::size_t index) { return std::max(segments[index].live_rows, kSmallSegment); };
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return rows(a) < rows(b); });

  for (auto first = order.begin(); first != order.end(); ++first) {
    const auto last = std::find_if(
        first, order.end(), [&](std::size_t index) { return rows(index) > kSimilarSize * rows(*first); });
    // The smaller ones come along: they add little to the work.
    if (static_cast<std::size_t>(last - first) >= rule.width) return {order.begin(), last};
  }
  for (const std::size_t index : order) {
    const SegmentSize& size = segments[index];
    if (rule.reclaim && kDeadShare * size.dead_rows >= size.live_rows + size.dead_rows) return {index};
  }
  return {};
}

}  // namespace nnmdb::engine
