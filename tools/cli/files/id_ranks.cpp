#include "tools/cli/files/id_ranks.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>

namespace nnmdb::cli {
namespace {

constexpr std::uint64_t kIdsInBlock = 64;
using KeyLength = std::uint16_t;

/// Bytes that sort as the id does.
std::string key_of(const Id& id) {
  if (id.is_text()) return id.text();
  const auto bytes =
      std::bit_cast<std::array<char, 8>>(static_cast<std::uint64_t>(id.number()) ^ (std::uint64_t{1} << 63));
  return {bytes.rbegin(), bytes.rend()};
}

std::string_view take_key(std::string_view& block) {
  KeyLength length = 0;
  std::memcpy(&length, block.data(), sizeof length);
  const std::string_view key = block.substr(sizeof length, length);
  block.remove_prefix(sizeof length + length);
  return key;
}

std::uint64_t distance_from(std::int64_t first, const Id& id) {
  return static_cast<std::uint64_t>(id.number()) - static_cast<std::uint64_t>(first);
}

}  // namespace

void IdRanks::add(const Id& id) {
  if (count_ == 0 && !id.is_text()) first_number_ = id.number();
  is_consecutive_ = is_consecutive_ && !id.is_text() && distance_from(first_number_, id) == count_;
  const std::string key = key_of(id);
  if (count_ % kIdsInBlock == 0) start_block(key);
  const auto length = static_cast<KeyLength>(key.size());
  keys_.write<KeyLength>({&length, 1});
  keys_.write<char>(key);
  key_bytes_ += sizeof length + length;
  ++count_;
}

void IdRanks::start_block(const std::string& key) {
  block_starts_.write<std::uint64_t>({&key_bytes_, 1});
  if (count_ / kIdsInBlock % blocks_per_fence_ != 0) return;
  fences_.push_back(key);
  fence_bytes_ += sizeof(std::string) + key.size();
  if (fence_bytes_ <= memory_) return;
  std::vector<std::string> every_other;
  for (std::size_t fence = 0; fence < fences_.size(); fence += 2)
    every_other.push_back(std::move(fences_[fence]));
  fences_ = std::move(every_other);
  fence_bytes_ /= 2;
  blocks_per_fence_ *= 2;
}

void IdRanks::finish() {
  block_starts_.write<std::uint64_t>({&key_bytes_, 1});
  keys_.rewind();
  block_starts_.rewind();
}

std::string_view IdRanks::load_block(std::uint64_t block) {
  std::array<std::uint64_t, 2> bounds{};
  block_starts_.read_at(block * sizeof(std::uint64_t), std::as_writable_bytes(std::span(bounds)));
  block_.resize(bounds[1] - bounds[0]);
  keys_.read_at(bounds[0], std::as_writable_bytes(std::span(block_)));
  std::string_view keys = block_;
  return take_key(keys);
}

std::uint64_t IdRanks::rank(const Id& id) {
  if (is_consecutive_) return distance_from(first_number_, id);
  const std::string key = key_of(id);
  const auto fence =
      static_cast<std::uint64_t>(std::upper_bound(fences_.begin(), fences_.end(), key) - fences_.begin());
  std::uint64_t first = (fence - 1) * blocks_per_fence_;
  for (std::uint64_t end = std::min(fence * blocks_per_fence_, (count_ + kIdsInBlock - 1) / kIdsInBlock);
       end - first > 1;) {
    const std::uint64_t middle = first + (end - first) / 2;
    (load_block(middle) <= key ? first : end) = middle;
  }
  load_block(first);
  std::uint64_t below = first * kIdsInBlock;
  for (std::string_view keys = block_; take_key(keys) != key;) ++below;
  return below;
}

}  // namespace nnmdb::cli
