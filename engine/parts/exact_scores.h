#pragma once

#include <functional>
#include <optional>
#include <span>
#include <tuple>

#include "engine/draft/segment_draft.h"
#include "storage/spill/sorter.h"

namespace nnmdb::engine {

/// Takes each row's list, in the order of the slots.
using TakeExactList = std::function<void(std::span<const query::ListEntry>)>;

/// Gives lists on disk their exact scores, for which the stored rows of each pair must be in memory together.
///
/// The rows are cut into *blocks* that fit. Most pairs lie within one. For the others, the earlier row is
/// copied to the later row's block, once for all its pairs there, and only streams through memory. The
/// copies for the first half of the blocks are gone before the others are made, which halves their scratch
/// space.
class ExactScores {
 public:
  /// `lists` has graph_k graph::Neighbor for each row, of which unused ones have kNoSlot.
  ExactScores(const SegmentDraft& draft, const storage::SpillArray& lists);

  /// Is shown each list before finish().
  void plan(Slot slot, std::span<const graph::Neighbor> list);
  void finish(const TakeExactList& take);

 private:
  /// Two rows of different blocks, of which one lists the other.
  struct Pair {
    bool operator<(const Pair& other) const {
      return std::tie(second_half, earlier, later) < std::tie(other.second_half, other.earlier, other.later);
    }

    Slot earlier;
    Slot later;
    bool later_lists;
    bool second_half;
  };
  struct Copy;
  class Scorer;

  [[nodiscard]] Range block(std::size_t number) const;
  [[nodiscard]] std::span<graph::Neighbor> list_at(const storage::RowView& lists, std::size_t slot) const;
  void score_within(Range block, const storage::RowView& rows) const;
  void score_pairs(storage::Mailbox& scores);
  void score_copies(Range blocks, storage::Mailbox& copies, storage::Mailbox& scores) const;
  void write(storage::Mailbox& scores, const TakeExactList& take) const;

  const SegmentDraft& draft_;
  const storage::SpillArray& lists_;
  graph::Context context_;  // With small buffers, so that blocks are large.
  std::size_t block_rows_;
  std::size_t first_half_;  // Its blocks. None if all are few.
  std::optional<storage::Sorter<Pair>> pairs_;
};

}  // namespace nnmdb::engine
