#pragma once

#include <atomic>
#include <span>
#include <vector>

#include "storage/io/file.h"
#include "storage/runtime/memory.h"
#include "storage/runtime/slot.h"
#include "storage/segment/section.h"

namespace nnmdb::storage {

/// A stretch of a segment file in memory, charged to a budget until its last reader lets go. Thread-safe.
class SegmentMap {
 public:
  /// What a map of these bytes charges.
  static std::size_t cost(std::span<const Section> sections, Range bytes);

  /// Check mapped() afterwards. The file and the sections outlive the map.
  SegmentMap(const File& file, std::span<const Section> sections, Range bytes, Charge charge);
  SegmentMap(const SegmentMap&) = delete;
  SegmentMap& operator=(const SegmentMap&) = delete;
  ~SegmentMap();

  [[nodiscard]] bool mapped() const { return start_ != nullptr; }
  [[nodiscard]] std::size_t cost() const { return cost_; }
  [[nodiscard]] bool covers(const Section& section) const {
    return first_bit_[place_of(section)] != kOutside;
  }

  /// Enters the pages that are in memory into the map, which spares searches a fault for each.
  void warm() const;

  /// Where a chunk is. Its bytes may be used after check().
  [[nodiscard]] const std::byte* chunk(const Section& section, std::size_t chunk) const {
    return start_ + (section.offset_in_file(chunk) - bytes_.first);
  }

  /// Starts loading what check() reads first.
  void prefetch_check(const Section& section, std::size_t chunk) const {
    __builtin_prefetch(checked_.data() + (first_bit_[place_of(section)] + chunk) / 8);
  }

  /// Checks a chunk, unless that was done before.
  void check(const Section& section, std::size_t number) const {
    const std::size_t bit = first_bit_[place_of(section)] + number;
    const std::atomic_ref word(as<std::uint64_t>(checked_.data())[bit / 64]);
    const std::uint64_t mask = std::uint64_t{1} << bit % 64;
    if ((word.load(std::memory_order_relaxed) & mask) != 0) return;
    section.check(number, chunk(section, number), file_.name());
    word.fetch_or(mask, std::memory_order_relaxed);
  }

 private:
  static constexpr std::size_t kOutside = ~std::size_t{0};

  [[nodiscard]] std::size_t place_of(const Section& section) const {
    return static_cast<std::size_t>(&section - sections_.data());
  }

  const File& file_;
  std::span<const Section> sections_;
  Range bytes_;
  std::size_t cost_;
  std::vector<std::size_t> first_bit_;  // Of each section in checked_, or kOutside.
  Memory checked_;                      // A bit for each chunk. It holds the charge for the map too.
  std::byte* start_ = nullptr;
};

}  // namespace nnmdb::storage
