#include "storage/io/record_cache.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "storage/runtime/checksum.h"

namespace nnmdb::storage {
namespace {

/// Sweeps of the clock hand that a record can outlast on past hits.
constexpr std::uint8_t kMaxCredit = 3;

}  // namespace

RecordCache::RecordCache(Budget& budget, std::size_t record_bytes, std::size_t bytes)
    : record_bytes_(record_bytes) {
  bytes = round_down(bytes, kPage);
  if (auto charge = budget.try_charge_spare(bytes)) {
    memory_ = Memory(std::move(*charge), bytes);
    sets_ = bytes / (sizeof(Set) + kWays * record_bytes);
  }
}

bool RecordCache::get(std::uint64_t key, std::byte* out) {
  if (sets_ == 0) return false;
  const std::size_t index = set_of(key);
  const std::lock_guard lock(mutexes_[index % mutexes_.size()]);
  Set& set = as<Set>(memory_.data())[index];
  const auto way =
      static_cast<std::size_t>(std::find(set.keys.begin(), set.keys.end(), key) - set.keys.begin());
  if (way == kWays) return false;
  if (set.credits[way] < kMaxCredit) ++set.credits[way];
  std::memcpy(out, record_at(index, way), record_bytes_);
  return true;
}

void RecordCache::put(std::uint64_t key, const std::byte* record) {
  if (sets_ == 0) return;
  const std::size_t index = set_of(key);
  const std::lock_guard lock(mutexes_[index % mutexes_.size()]);
  Set& set = as<Set>(memory_.data())[index];
  if (std::find(set.keys.begin(), set.keys.end(), key) != set.keys.end()) return;
  std::size_t way = set.hand;
  for (; set.credits[way] > 0; way = (way + 1) % kWays) --set.credits[way];
  set.hand = static_cast<std::uint8_t>((way + 1) % kWays);
  set.keys[way] = key;
  std::memcpy(record_at(index, way), record, record_bytes_);
}

std::size_t RecordCache::set_of(std::uint64_t key) const { return checksum(bytes_of(key)) % sets_; }

std::byte* RecordCache::record_at(std::size_t set, std::size_t way) const {
  return memory_.data() + sets_ * sizeof(Set) + (set * kWays + way) * record_bytes_;
}

}  // namespace nnmdb::storage
