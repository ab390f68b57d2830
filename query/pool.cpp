#include "query/pool.h"

#include <numeric>
#include <span>

namespace nnmdb::query {

void Pool::reset(const Kernels& kernels, std::size_t width) {
  least_ = kernels.walk.least_ranked;
  width_ = width;
  ranks_.assign(round_up(2 * width + 2 * kEdges, kTileStep), kNoRank);
  slots_.resize(ranks_.size());
  size_ = 0;
  gone_ = kNoSlot;
  bound_ = kInfinity;
}

// Bisects for a rank that a little more than `width` candidates have at most.
void Pool::prune() {
  const std::span ranks(ranks_.data(), size_);
  const std::size_t most = width_ + width_ / 4 + kEdges / 4;
  const auto count_up_to = [ranks](std::int32_t limit) {
    std::uint32_t count = 0;
    for (const std::int32_t rank : ranks) count += rank <= limit ? 1 : 0;
    return count;
  };
  std::int32_t low = kNoRank;
  std::int32_t above = ~kNoRank;
  for (const std::int32_t rank : ranks) {
    low = std::min(low, rank);
    // kNoRank wraps around, and so does not count.
    above = std::max(above, static_cast<std::int32_t>(static_cast<std::uint32_t>(rank) + 1));
  }
  std::int32_t high = low == kNoRank ? 0 : above - 1;
  std::size_t kept = count_up_to(high);
  while (kept > most && low < high) {
    const std::int32_t middle = std::midpoint(low, high);
    if (const std::size_t count = count_up_to(middle); count < width_) {
      low = middle + 1;
    } else {
      high = middle;
      kept = count;
    }
    bound_ = std::bit_cast<float>(flip(high));
    taken_ = 0;
  }
  // If very many tie for the last place, only some of them stay.
  if (kept > most) {
    std::size_t room = most - count_up_to(high - 1);
    for (std::int32_t& rank : ranks) {
      if (rank != high) continue;
      rank = room > 0 ? rank : kNoRank;
      room -= room > 0 ? 1 : 0;
    }
  }
  Slot* slots = slots_.data();
  std::size_t size = 0;
  for (std::size_t index = 0; index < ranks.size(); ++index) {
    const std::int32_t rank = ranks[index];
    ranks[size] = rank;
    slots[size] = slots[index];
    size += static_cast<std::size_t>(rank <= high);
  }
  std::fill(ranks.begin() + static_cast<std::ptrdiff_t>(size), ranks.end(), kNoRank);
  size_ = size;
}

}  // namespace nnmdb::query
