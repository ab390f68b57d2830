#pragma once

#include <bit>
#include <cstring>
#include <vector>

#include "query/frontier/beam.h"

namespace nnmdb::query {

/// The best rows that a walk has estimates of, in order. Each is *open* until the walk has followed its
/// edges.
class Shortlist {
 public:
  /// Rows with equal scores are taken for copies. Up to `copies` of them are kept, and count once, so that a
  /// walk which lands among thousands still looks around.
  void reset(std::size_t width, std::size_t copies) {
    width_ = width;
    copies_ = copies;
    keys_.resize(width + copies + 1);
    size_ = first_open_ = 0;
    bound_ = kInfinity;
  }

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] Slot slot(std::size_t rank) const { return static_cast<Slot>(keys_[rank] >> 1); }
  /// It lacks its last bit.
  [[nodiscard]] float score(std::size_t rank) const {
    const auto bits = static_cast<std::uint32_t>(keys_[rank] >> kScoreShift << 1);
    return std::bit_cast<float>((bits & kSign) != 0 ? bits & ~kSign : ~bits);
  }
  /// A row must score below this to enter.
  [[nodiscard]] float bound() const { return bound_; }

  /// Says whether the row has entered. One that is there already has the same score, and does not.
  bool insert(float estimate, Slot row) {
    const auto bits = std::bit_cast<std::uint32_t>(estimate);
    const std::uint64_t key =
        std::uint64_t{((bits & kSign) != 0 ? ~bits : bits | kSign) >> 1} << kScoreShift | std::uint64_t{row}
                                                                                              << 1;
    std::size_t rank = 0;
    for (std::size_t length = size_ + 1; length > 1; length -= length / 2)
      rank += keys_[rank + length / 2 - 1] < key ? length / 2 : 0;
    if (rank == width_ || (rank < size_ && keys_[rank] >> 1 == key >> 1)) return false;

    const auto ties = [&](std::size_t other) {
      return other < size_ && (keys_[other] ^ key) >> kScoreShift == 0;
    };
    if (ties(rank) || ties(rank - 1)) [[unlikely]] {
      std::size_t first = rank;
      while (ties(first - 1)) --first;
      if (ties(first + copies_ - 1)) return false;
      width_ = std::min(width_ + 1, keys_.size() - 1);
    }
    std::memmove(&keys_[rank + 1], &keys_[rank], (size_ - rank) * sizeof key);
    keys_[rank] = key;
    size_ = std::min(size_ + 1, width_);
    first_open_ = std::min(first_open_, rank);
    if (size_ == width_) bound_ = score(size_ - 1);
    return true;
  }

  /// The first open rank from `rank` on, or size().
  [[nodiscard]] std::size_t next_open(std::size_t rank = 0) const {
    for (rank = std::max(rank, first_open_); rank < size_ && (keys_[rank] & 1) != 0;) ++rank;
    return rank;
  }

  void close(std::size_t rank) {
    keys_[rank] |= 1;
    first_open_ = next_open();
  }

 private:
  static constexpr std::uint32_t kSign = 0x80000000;
  static constexpr unsigned kScoreShift = 33;

  std::vector<std::uint64_t> keys_;  // The score, so that it sorts; the slot; and whether it is closed.
  std::size_t width_ = 0;
  std::size_t copies_ = 0;
  std::size_t size_ = 0;
  std::size_t first_open_ = 0;
  float bound_ = kInfinity;
};

}  // namespace nnmdb::query
