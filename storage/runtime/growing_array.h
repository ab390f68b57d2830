#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <type_traits>

#include "storage/runtime/memory.h"

namespace nnmdb::storage {

/// Values in Memory that grows, and is charged as it does. It never shrinks.
template <class T>
class GrowingArray {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  explicit GrowingArray(Budget& budget) : budget_(&budget) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t bytes() const { return size_ * sizeof(T); }
  [[nodiscard]] std::span<T> span() const { return {as<T>(memory_.data()), size_}; }
  T& operator[](std::size_t index) const { return as<T>(memory_.data())[index]; }

  void push_back(const T& value) {
    resize(size_ + 1);
    (*this)[size_ - 1] = value;
  }

  /// New places may have any value.
  void resize(std::size_t size) {
    if (size * sizeof(T) > memory_.size()) grow(size * sizeof(T));
    size_ = size;
  }
  void clear() { size_ = 0; }

 private:
  [[gnu::noinline]] void grow(std::size_t least) {
    const std::size_t held = memory_.size();
    const std::size_t wanted = round_up(std::max(least, held + held / 4 + 4 * kPage), kPage);
    memory_.grow(budget_->charge(wanted - held), wanted);
  }

  Budget* budget_;
  Memory memory_;
  std::size_t size_ = 0;
};

}  // namespace nnmdb::storage
