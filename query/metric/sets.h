#pragma once

// Sets of integers, as rows hold them.
//
// Members are *shuffled* by a one-to-one hash, and sorted. A row has the set's size and the first
// kHeldMembers of those, which for a larger set are a random sample that other sets' samples can be compared
// with (a bottom-k sketch). Such a row is *partial*, and its details hold the whole set.

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "query/kernels/kernels.h"

namespace nnmdb::query {

/// More make fewer rows partial, and every record longer.
inline constexpr std::size_t kHeldMembers = 125;

/// The first shuffled members of a set, at any alignment.
struct SetSample {
  static SetSample of(std::span<const std::uint32_t> members, std::size_t size) {
    return {reinterpret_cast<const std::byte*>(members.data()), members.size(), size};
  }
  /// From a row, or from `whole` if that is not empty.
  static SetSample of(const std::byte* row, std::string_view whole);

  const std::byte* members;
  std::size_t count;
  std::size_t size;  ///< Of the set.
};

/// Shuffles and sorts members, and drops repeats.
void shuffle_members(std::vector<std::uint32_t>& members);
/// The members themselves, ascending.
void restore_members(const SetSample& set, std::vector<std::uint32_t>& out);

/// The Jaccard distance, which is 0 between empty sets. An estimate unless both samples are whole.
float jaccard_distance(const Kernels& kernels, const SetSample& a, const SetSample& b);

/// Between sets of these sizes.
float least_jaccard_distance(std::size_t a, std::size_t b);

}  // namespace nnmdb::query
