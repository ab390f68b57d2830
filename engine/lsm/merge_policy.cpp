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

/// How many of these sizes, which ascend, make the first merge that is due. The smaller ones come along,
/// since they add little to the work.
std::size_t first_due(std::span<const std::size_t> sizes, std::size_t width) {
  for (auto first = sizes.begin(); first != sizes.end(); ++first) {
    const auto last = std::upper_bound(first, sizes.end(), kSimilarSize * *first);
    if (static_cast<std::size_t>(last - first) >= width)
      return static_cast<std::size_t>(last - sizes.begin());
  }
  return 0;
}

}  // namespace

std::vector<std::size_t> choose_merge(std::span<const SegmentSize> segments, MergeRule rule) {
  std::vector<std::size_t> order(segments.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::size_t index) { return segments[index].live_rows; });

  // A merge costs nearly the same for any number of inputs. So it takes in the merge that its output would be
  // due for next.
  std::size_t taken = 0;
  for (std::size_t merged = 0;;) {
    std::vector<std::size_t> sizes;
    for (const std::size_t index : std::span(order).subspan(taken))
      sizes.push_back(std::max(segments[index].live_rows, kSmallSegment));
    if (taken > 0) sizes.push_back(std::max(merged, kSmallSegment));
    std::ranges::sort(sizes);
    std::size_t due = first_due(sizes, rule.width);
    if (due == 0 || sizes[due - 1] < merged) break;
    for (due -= taken > 0 ? 1 : 0; due > 0; --due) merged += segments[order[taken++]].live_rows;
  }
  if (taken > 0) return {order.begin(), order.begin() + static_cast<std::ptrdiff_t>(taken)};
  for (const std::size_t index : order) {
    const SegmentSize& size = segments[index];
    if (rule.reclaim && kDeadShare * size.dead_rows >= size.live_rows + size.dead_rows) return {index};
  }
  return {};
}

}  // namespace nnmdb::engine
