#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "base/bytes.h"
#include "storage/runtime/budget.h"
#include "storage/runtime/slot.h"

namespace nnmdb::storage {

/// A bit for each of a fixed number of slots, such as the rows that match a filter.
class Bitmap {
 public:
  Bitmap(Budget& budget, std::size_t slots, bool full = false)
      : charge_(budget.charge(slots / 8)), slots_(slots), words_(divide_up(slots, 64), full ? ~0ULL : 0) {
    if (full && slots % 64 != 0) words_.back() >>= 64 - slots % 64;
  }

  [[nodiscard]] std::size_t slots() const { return slots_; }
  [[nodiscard]] bool contains(Slot slot) const { return (words_[slot / 64] >> slot % 64 & 1) != 0; }
  void insert(Slot slot) { words_[slot / 64] |= 1ULL << slot % 64; }
  void erase(Slot slot) { words_[slot / 64] &= ~(1ULL << slot % 64); }

  void intersect(const Bitmap& other) {
    for (std::size_t word = 0; word < words_.size(); ++word) words_[word] &= other.words_[word];
  }
  void unite(const Bitmap& other) {
    for (std::size_t word = 0; word < words_.size(); ++word) words_[word] |= other.words_[word];
  }
  void subtract(const Bitmap& other) {
    for (std::size_t word = 0; word < words_.size(); ++word) words_[word] &= ~other.words_[word];
  }

  /// Sums bits in ever wider fields, which vectorises. Portable code has no instruction for std::popcount.
  [[nodiscard]] std::size_t count() const {
    std::size_t members = 0;
    for (std::uint64_t word : words_) {
      word -= word >> 1 & 0x5555555555555555;
      word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
      word = (word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f;
      word += word >> 8;
      word += word >> 16;
      members += (word + (word >> 32)) & 0x7f;
    }
    return members;
  }

  /// The first member from `slot` on, or slots().
  [[nodiscard]] std::size_t next(std::size_t slot) const {
    if (slot >= slots_) return slots_;
    if (const std::uint64_t rest = words_[slot / 64] >> slot % 64; rest != 0)
      return slot + static_cast<std::size_t>(std::countr_zero(rest));
    for (std::size_t word = slot / 64 + 1; word < words_.size(); ++word) {
      if (words_[word] != 0) return word * 64 + static_cast<std::size_t>(std::countr_zero(words_[word]));
    }
    return slots_;
  }

  /// Counts the bitmap as spare memory from now on, if there is any.
  bool make_spare(Budget& budget) {
    auto charge = budget.try_charge_spare(slots_ / 8);
    if (charge) charge_ = std::move(*charge);
    return charge.has_value();
  }

 private:
  Charge charge_;
  std::size_t slots_;
  std::vector<std::uint64_t> words_;
};

}  // namespace nnmdb::storage
