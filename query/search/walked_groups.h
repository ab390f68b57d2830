#pragma once

#include <bit>
#include <cstddef>
#include <utility>
#include <vector>

#include "query/frontier/beam.h"
#include "query/snapshot/group_keys.h"

namespace nnmdb::query {

/// The groups that one walk has met within its horizon.
class WalkedGroups {
 public:
  struct Met {
    GroupKey group = 0;
    std::uint32_t rows = 0;
    float best = kInfinity;
    float best_eligible = kInfinity;
  };

  void reset(std::size_t ef) {
    cells_.assign(std::bit_ceil(kCellsPerEffort * ef), {});
    size_ = 0;
  }

  /// With infinite scores for one that it has not met.
  [[nodiscard]] const Met& find(GroupKey key) const { return cells_[place_of(GroupKeys::group(key))]; }

  /// Lasts until the next call.
  Met& meet(GroupKey key) {
    if (2 * size_ >= cells_.size()) {
      for (const Met& met : std::exchange(cells_, std::vector<Met>(2 * cells_.size()))) {
        if (met.group != 0) cells_[place_of(met.group)] = met;
      }
    }
    Met& met = cells_[place_of(GroupKeys::group(key))];
    size_ += std::exchange(met.group, GroupKeys::group(key)) == 0 ? 1 : 0;
    return met;
  }

 private:
  static constexpr std::size_t kCellsPerEffort = 4;

  [[nodiscard]] std::size_t place_of(GroupKey group) const {
    std::size_t place = group / 2 & (cells_.size() - 1);
    while (cells_[place].group != 0 && cells_[place].group != group)
      place = (place + 1) & (cells_.size() - 1);
    return place;
  }

  std::vector<Met> cells_;
  std::size_t size_ = 0;
};

}  // namespace nnmdb::query
