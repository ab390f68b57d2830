#include "storage/io/chunk_cache.h"

#include <algorithm>
#include <bit>
#include <cstring>

#include "base/random.h"

namespace nnmdb::storage {
namespace {

/// Sweeps of the clock hand that a chunk can outlast on past hits.
constexpr std::uint8_t kMaxCredit = 3;
/// A larger cache is rarely filled.
constexpr std::size_t kLargestCache = 4096 * kMiB;
/// The cache looks at its budget after this many misses, which is one tick of its clock.
constexpr std::uint64_t kPutsPerTick = 256;
/// A shelf that has not been asked for this long leaves its memory to the others.
constexpr std::uint64_t kIdleTicks = 1024;

}  // namespace

ChunkCache::Shelf::Shelf(ChunkCache& cache, std::size_t chunk_bytes)
    : cache_(cache),
      chunk_bytes_(chunk_bytes),
      slab_bytes_(round_up(std::max(std::min(cache.budget_.limit(), kLargestCache) / kMostSlabs,
                                    sizeof(Set) + kWays * chunk_bytes),
                           kPage)),
      sets_(slab_bytes_ / (sizeof(Set) + kWays * chunk_bytes)) {}

template <class Use>
bool ChunkCache::Shelf::with_set(std::uint64_t key, const Use& use) {
  const std::size_t slabs = size_.load(std::memory_order_relaxed);
  if (slabs == 0) return false;
  const std::uint64_t hash = scramble(key);
  const std::size_t index = hash & (std::bit_ceil(slabs) - 1);
  Slab& slab = slabs_[index < slabs ? index : index - std::bit_floor(slabs)];
  const std::size_t set = (hash >> 32) * sets_ >> 32;
  const std::lock_guard lock(slab.mutex);
  std::byte* memory = slab.memory.data();
  return memory != nullptr &&
         use(as<Set>(memory)[set], memory + sets_ * sizeof(Set) + set * kWays * chunk_bytes_);
}

bool ChunkCache::Shelf::get(std::uint64_t key, std::span<std::byte> out) {
  if (const std::uint64_t now = cache_.clock_; last_used_ != now) last_used_ = now;
  return with_set(key, [&](Set& set, const std::byte* chunks) {
    const auto way = static_cast<std::size_t>(std::ranges::find(set.keys, key) - set.keys.begin());
    if (way == kWays) return false;
    if (set.credits[way] < kMaxCredit) ++set.credits[way];
    std::memcpy(out.data(), chunks + way * chunk_bytes_, out.size());
    return true;
  });
}

void ChunkCache::Shelf::put(std::uint64_t key, Bytes chunk) {
  if (puts_.fetch_add(1, std::memory_order_relaxed) % kPutsPerTick == 0) {
    last_used_ = ++cache_.clock_;
    cache_.budget_.claim_cache_share();
    cache_.share_out();
  }
  with_set(key, [&](Set& set, std::byte* chunks) {
    if (std::ranges::find(set.keys, key) != set.keys.end()) return false;
    std::size_t way = set.hand;
    for (; set.credits[way] > 0; way = (way + 1) % kWays) --set.credits[way];
    set.hand = static_cast<std::uint8_t>((way + 1) % kWays);
    set.keys[way] = key;
    std::memcpy(chunks + way * chunk_bytes_, chunk.data(), chunk.size());
    return true;
  });
}

void ChunkCache::Shelf::resize(std::size_t bytes) {
  // Keys are scattered, so all of its memory becomes resident. It takes no more than it may have use for.
  const std::size_t useful = divide_up(2 * std::max<std::size_t>(most_chunks_, puts_), sets_ * kWays);
  const std::size_t wanted = std::min({bytes / slab_bytes_, useful, kMostSlabs});
  const auto replace = [](Slab& slab, Memory memory) {
    const std::lock_guard lock(slab.mutex);
    std::swap(slab.memory, memory);
  };
  while (size_ > wanted) replace(slabs_[--size_], {});
  for (; size_ < wanted; ++size_) {
    auto charge = cache_.budget_.try_charge_cached(slab_bytes_);
    if (!charge) return;
    replace(slabs_[size_], {std::move(*charge), slab_bytes_});
  }
}

ChunkCache::ChunkCache(Budget& budget) : budget_(budget) {
  budget.take_back_with([this] { share_out(); });
}

ChunkCache::~ChunkCache() { budget_.take_back_with(nullptr); }

ChunkCache::Shelf& ChunkCache::shelf_for(std::size_t chunk_bytes, std::size_t chunks) {
  // Chunks whose sizes differ by less than a sixteenth share a shelf, so that there are few.
  const std::size_t bytes = round_up(chunk_bytes, std::max<std::size_t>(std::bit_floor(chunk_bytes) / 16, 1));
  const std::lock_guard lock(mutex_);
  Shelf& shelf = shelves_.try_emplace(bytes, *this, bytes).first->second;
  shelf.most_chunks_ = std::max(shelf.most_chunks_, chunks);
  return shelf;
}

void ChunkCache::share_out() {
  const std::lock_guard lock(mutex_);
  const auto in_use = [&](const auto& entry) { return entry.second.last_used_ + kIdleTicks > clock_; };
  const auto used = static_cast<std::size_t>(std::ranges::count_if(shelves_, in_use));
  const std::size_t each = std::min(budget_.cache_limit(), kLargestCache) / std::max<std::size_t>(used, 1);
  for (auto& entry : shelves_) entry.second.resize(in_use(entry) ? each : 0);
}

}  // namespace nnmdb::storage
