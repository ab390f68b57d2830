#pragma once

#include <algorithm>
#include <cstddef>
#include <functional>
#include <iterator>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "base/bytes.h"
#include "storage/runtime/budget.h"

namespace nnmdb::query {

/// A value for each of any number of keys, within the budget. A *round* has room for some keys, the lowest
/// after those of the round before.
template <class Value>
class Tally {
 public:
  explicit Tally(storage::Budget& budget)
      : room_(std::clamp(budget.available() / 4, kLeastRoom, kMostRoom)), charge_(budget.charge(room_)) {}

  /// The keys of this round are from here on.
  [[nodiscard]] const std::string& first_key() const { return first_key_; }
  [[nodiscard]] bool is_for_later(std::string_view key) const { return next_key_ && key >= *next_key_; }

  /// Null if the key belongs to another round. It lasts until the next call.
  Value* find(std::string_view key) {
    if (key < first_key_ || is_for_later(key)) return nullptr;
    auto entry = entries_.lower_bound(key);
    if (entry != entries_.end() && entry->first == key) return &entry->second;
    entry = entries_.emplace_hint(entry, key, Value());
    for (bytes_ += bytes_of_entry(key); bytes_ > room_ && entries_.size() > 1;) {
      next_key_ = std::move(entries_.extract(std::prev(entries_.end())).key());
      bytes_ -= bytes_of_entry(*next_key_);
    }
    return is_for_later(key) ? nullptr : &entry->second;
  }

  /// Calls gather() for each round, and then visit(key, value) by ascending key.
  template <class Gather, class Visit>
  void run(const Gather& gather, const Visit& visit) {
    for (next_key_.emplace(); next_key_; entries_.clear(), bytes_ = 0) {
      first_key_ = *std::exchange(next_key_, std::nullopt);
      gather();
      for (const auto& [key, value] : entries_) visit(key, value);
    }
  }

 private:
  static constexpr std::size_t kLeastRoom = 128 * kKiB;
  static constexpr std::size_t kMostRoom = 64 * kMiB;

  /// With the map's node, and what the allocator adds.
  static std::size_t bytes_of_entry(std::string_view key) { return 112 + sizeof(Value) + key.size(); }

  std::size_t room_;
  storage::Charge charge_;
  std::size_t bytes_ = 0;
  std::map<std::string, Value, std::less<>> entries_;
  std::string first_key_;
  std::optional<std::string> next_key_;
};

}  // namespace nnmdb::query
