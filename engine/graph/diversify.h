#pragma once

#include <array>
#include <cstddef>
#include <functional>
#include <vector>

#include "engine/join/knn_lists.h"
#include "engine/join/space.h"
#include "engine/join/window.h"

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

/// Diversifies one row at a time, on one thread.
class EdgeChooser {
 public:
  /// The row included.
  static constexpr std::size_t kMostCandidates = 160;

  EdgeChooser(const Context& context, const Space& space, const EdgeRule& rule)
      : space_(space), rule_(rule), tile_(context, space) {}

  // Each takes a row and then its candidates, and writes rule.edges slots, padded with kNoSlot.
  void choose(RowList rows, std::span<const Slot> slots, Slot* edges);
  void choose(const Window& window, std::span<const WindowPlace> group, Slot* edges);

 private:
  struct Candidate {
    Slot slot;
    float score;
    const std::byte* row;

    bool operator<(const Candidate& other) const {
      return score != other.score ? score < other.score : slot < other.slot;
    }
  };

  void sort_candidates(RowList rows, std::span<const Slot> slots);
  void keep(std::size_t index, std::size_t count);

  const Space& space_;
  const EdgeRule& rule_;
  Tile tile_;
  std::vector<Candidate> sorted_;
  std::vector<Slot> slots_;
  std::array<const std::byte*, kMostCandidates> rows_{};
  std::array<float, kMostCandidates> nearest_kept_{};
  std::array<bool, kMostCandidates> taken_{};
};

/// The paper's graph diversification: of each row's candidates, nearest first, keeps those that no kept one
/// occludes by being nearer to it than the row is. Returns rule.edges slots for each host, padded with
/// kNoSlot.
storage::SpillArray diversify(const Context& context, const Rows& rows, const KnnLists& lists,
                              const EdgeRule& rule);

}  // namespace nnmdb::graph
