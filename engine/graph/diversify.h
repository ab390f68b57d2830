#pragma once

#include <cstddef>
#include <functional>

#include "engine/join/knn_lists.h"
#include "engine/join/space.h"

namespace nnmdb::graph {

/// Candidates from a row's own list, and from elsewhere. The cost grows with the square of their sum.
inline constexpr std::size_t kOwnCandidates = 64;
inline constexpr std::size_t kOtherCandidates = 40;

using Suggest = std::function<void(Slot from, Slot to)>;

struct EdgeRule {
  std::size_t edges = 0;
  /// Give places that are left over to the least occluded of the other candidates. That suits a search
  /// which pays the same for every row, however many edges it has.
  bool fill = false;
  /// Suggests candidates beyond each row's neighbours and reverse neighbours, such as the edges of a
  /// layer above. They bridge what a k-NN graph leaves apart.
  std::function<void(const Suggest&)> extra = nullptr;
};

/// The paper's graph diversification: of each row's candidates, nearest first, keeps those that no kept one
/// occludes by being nearer to it than the row is. Returns rule.edges slots for each row, padded with
/// kNoSlot.
storage::SpillArray diversify(const Context& context, const Rows& rows, const KnnLists& lists,
                              const EdgeRule& rule);

}  // namespace nnmdb::graph
