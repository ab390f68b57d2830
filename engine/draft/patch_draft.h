#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <tuple>

#include "base/random.h"
#include "engine/join/context.h"
#include "query/snapshot/snapshot.h"
#include "storage/segment/segment_writer.h"
#include "storage/spill/sorter.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::engine {

/// Counts the rows of a patch's two inputs: those of the base by their slots, and then those of the addition.
enum class JointRow : std::uint32_t {};

/// A row of the addition that has found a row of the base among its nearest.
struct Offer {
  Slot source : 31;  ///< In the addition.
  Slot as_edge : 1;  ///< It has an edge to that row, which should have one back.
};

/// The offers to each row of the base.
class Offers {
 public:
  explicit Offers(const graph::Context& context)
      : context_(context), sorter_(std::in_place, context.scratch, context.share()) {}

  void add(Slot target, float score, Offer offer) {
    sorter_->add({target, score, offer});
    ++count_;
  }
  /// After the last add(). A row keeps its nearest `most`.
  void close(std::size_t base_rows, std::size_t most);

  [[nodiscard]] bool empty() const { return count_ == 0; }
  [[nodiscard]] std::span<const Offer> to(Slot target) const {
    return empty() ? std::span<const Offer>()
                   : offers_.span().subspan(starts_[target], starts_[target + 1] - starts_[target]);
  }

 private:
  struct Addressed {
    bool operator<(const Addressed& other) const {
      return std::tuple(target, score, Slot{offer.source}) <
             std::tuple(other.target, other.score, Slot{other.offer.source});
    }

    Slot target;
    float score;
    Offer offer;
  };

  const graph::Context& context_;
  std::optional<storage::Sorter<Addressed>> sorter_;
  std::size_t count_ = 0;
  storage::Array<std::uint32_t> starts_;
  storage::Array<Offer> offers_;
};

/// A *patch* while it is written: a merge that streams a large segment, the *base*, into the new file and
/// changes only what its dead rows and a much smaller *addition* touch. The base's rows keep their order, and
/// each added row follows the one that is nearest to it.
struct PatchDraft {
  /// Writes one thread's items for a range of the new slots.
  using Fill = std::function<void(Range slots, std::size_t thread, std::byte* items)>;

  [[nodiscard]] std::size_t size() const { return origins.size(); }
  [[nodiscard]] std::size_t added() const { return addition != nullptr ? addition->size() : 0; }

  [[nodiscard]] JointRow of_addition(Slot slot) const { return static_cast<JointRow>(base.size() + slot); }
  [[nodiscard]] bool is_added(JointRow row) const { return index_of(row) >= base.size(); }
  [[nodiscard]] Slot old_slot(JointRow row) const {
    return static_cast<Slot>(index_of(row) - (is_added(row) ? base.size() : 0));
  }
  /// kNoSlot for a dead row.
  [[nodiscard]] Slot new_slot(JointRow row) const { return new_slots[index_of(row)]; }
  [[nodiscard]] const std::byte* added_row(Slot slot) const {
    return added_rows.data() + slot * measure.row_bytes();
  }

  /// Visits each input, with the new slots of its own.
  void for_each_input(
      const std::function<void(const query::Segment&, std::span<const Slot> slots)>& visit) const;

  /// Writes a section with an item for each new slot.
  void write_by_slot(std::string_view phase, const char* name, std::size_t item_bytes,
                     std::size_t chunk_bytes, const Fill& fill);

  /// Copies the rows at these new slots, which ascend, to one array.
  [[nodiscard]] storage::SpillArray gather_rows(const storage::Scratch& scratch,
                                                std::span<const storage::Pick> picks) const;

  const graph::Context& context;
  const query::RowMetric& measure;
  const query::Segment& base;
  const query::Segment* addition;  ///< Null if there is none. It has no dead rows.
  storage::SegmentWriter& writer;
  float drift;
  std::shared_ptr<const query::Revisions> revisions = nullptr;  ///< Of the base, or null.

  storage::Array<Slot> new_slots = {};    ///< The slot map, by JointRow.
  storage::Array<JointRow> origins = {};  ///< By new slot.

  // By slot in the addition. Rows are referred to as JointRow, and unused places have kNoSlot.
  storage::Memory added_rows = {};
  storage::SpillArray added_lists = {};  ///< A k-NN list of ListEntry.
  storage::SpillArray added_edges = {};  ///< kChosenEdges.
  storage::SpillArray added_records =
      {};  ///< In place of those if the base has records. The last edge is not set.

  Offers offers{context};
};

/// One thread's way to the rows of a patch, which is quickest in the order of the new slots.
class PatchRows {
 public:
  explicit PatchRows(const PatchDraft& draft, std::size_t readahead = storage::SectionCursor::kScan)
      : draft_(draft), base_(draft.base.rows(readahead)) {}

  /// Lasts until the next call. That of a row of the base is the whole item of its section.
  const std::byte* at(std::size_t slot) {
    const JointRow row = draft_.origins[slot];
    return draft_.is_added(row) ? draft_.added_row(draft_.old_slot(row)) : base_.at(index_of(row));
  }

 private:
  const PatchDraft& draft_;
  storage::SectionCursor base_;
};

/// Gives the edges of the base's row at `own` their new slots, and makes those to dead rows unused. Then
/// gives the offered ones those, or else some of the last, which are the most occluded. Calls
/// changed(edge, offer) for each edge that leads to another row now, with null for an unused one.
template <class Changed>
void patch_edges(const PatchDraft& draft, Slot own, Slot* edges, const Changed& changed) {
  constexpr std::size_t kReplaceable = 14;
  constexpr std::size_t kMostTaken = 10;
  const Slot now = draft.new_slots[own];
  for (std::size_t edge = 0; edge < query::kChosenEdges; ++edge) {
    edges[edge] = draft.new_slots[draft.base.checked(edges[edge])];
    if (edges[edge] != kNoSlot) continue;
    edges[edge] = now;
    changed(edge, nullptr);
  }
  // Each patch starts elsewhere, so that it seldom undoes the one before.
  std::size_t turn = scramble(std::uint64_t{own} << 32 | draft.size());
  std::size_t taken = 0;
  for (const Offer& offer : draft.offers.to(own)) {
    if (offer.as_edge == 0 || ++taken > kMostTaken) continue;
    auto edge = static_cast<std::size_t>(std::find(edges, edges + query::kChosenEdges, now) - edges);
    if (edge == query::kChosenEdges) edge -= 1 + turn++ % kReplaceable;
    edges[edge] = draft.new_slot(draft.of_addition(offer.source));
    changed(edge, &offer);
  }
}

}  // namespace nnmdb::engine
