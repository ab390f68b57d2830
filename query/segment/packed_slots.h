#pragma once

#include <algorithm>
#include <bit>

#include "base/bytes.h"
#include "storage/runtime/slot.h"

namespace nnmdb::query {

/// An array of slots, each in the few bits that a segment's size needs, the lowest bit first.
class PackedSlots {
 public:
  PackedSlots(std::size_t rows, std::size_t count) : bits_(bits_for(rows)), count_(count) {}

  /// All ones is never a row's slot.
  static std::size_t bits_for(std::size_t rows) { return std::max<std::size_t>(std::bit_width(rows), 8); }

  [[nodiscard]] std::size_t bytes() const { return divide_up(count_ * bits_, 8); }
  /// What kNoSlot comes back as.
  [[nodiscard]] Slot none() const { return static_cast<Slot>((std::uint64_t{1} << bits_) - 1); }

  /// slot_at(index) gives each.
  template <class SlotAt>
  void pack(const SlotAt& slot_at, std::byte* out) const {
    std::uint64_t waiting = 0;
    std::size_t filled = 0;
    for (std::size_t index = 0; index < count_; ++index) {
      waiting |= std::uint64_t{slot_at(index) & none()} << filled;
      for (filled += bits_; filled >= 8; filled -= 8, waiting >>= 8) *out++ = static_cast<std::byte>(waiting);
    }
    if (filled > 0) *out = static_cast<std::byte>(waiting);
  }

  /// Reads bytes(), and 8 at least.
  [[nodiscard]] Slot at(const std::byte* packed, std::size_t index) const {
    const std::size_t byte = std::min(index * bits_ / 8, std::max<std::size_t>(bytes(), 8) - 8);
    return static_cast<Slot>(load<std::uint64_t>(packed + byte) >> (index * bits_ - 8 * byte)) & none();
  }

 private:
  std::size_t bits_;
  std::size_t count_;
};

}  // namespace nnmdb::query
