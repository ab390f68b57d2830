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

/// A sought row that has found a row of the base among its nearest.
struct Offer {
  Slot source : 31;  ///< Its place among those.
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

/// A *patch* while it is written: a merge that streams a segment, the *base*, into the new file and changes
/// only what its dead rows and an *addition* touch. The base's rows keep their order.
///
/// As a rule the addition is much smaller. Its rows are all *sought*: their neighbours are looked for in the
/// base, and each follows the nearest. An addition that lies apart from the base is *adjoined*: it may be
/// large, it follows the base as a whole, and only the rows at its border are sought.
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
  /// The row of the same input as `row`, at a slot that was read from there.
  [[nodiscard]] JointRow beside(JointRow row, Slot slot) const {
    return is_added(row) ? of_addition(addition->checked(slot)) : JointRow{base.checked(slot)};
  }

  /// Its place among the sought rows, or kNoSlot.
  [[nodiscard]] Slot sought_place(JointRow row) const {
    if (!is_added(row)) return kNoSlot;
    const Slot* found = std::lower_bound(sought.begin(), sought.end(), old_slot(row));
    return found != sought.end() && *found == old_slot(row) ? static_cast<Slot>(found - sought.begin())
                                                            : kNoSlot;
  }
  [[nodiscard]] JointRow of_sought(Slot place) const { return of_addition(sought[place]); }
  [[nodiscard]] const std::byte* sought_row(Slot place) const {
    return sought_rows.data() + place * measure.row_bytes();
  }

  /// Visits each input, with the new slots of its own.
  void for_each_input(
      const std::function<void(const query::Segment&, std::span<const Slot> slots)>& visit) const;

  /// Writes a section with an item for each new slot.
  void write_by_slot(std::string_view phase, const char* name, std::size_t item_bytes,
                     std::size_t chunk_bytes, const Fill& fill);

  /// Calls take(index, row) for each of some rows, which ascend.
  void gather(std::span<const JointRow> rows,
              const std::function<void(std::size_t, const std::byte*)>& take) const;

  /// Copies the rows at these new slots to one array.
  [[nodiscard]] storage::SpillArray gather_rows(const storage::Scratch& scratch,
                                                std::span<const storage::Pick> picks) const;

  const graph::Context& context;
  const query::RowMetric& measure;
  const query::Segment& base;
  const query::Segment* addition;  ///< Null if there is none. It has no dead rows.
  storage::SegmentWriter& writer;
  float drift;
  std::shared_ptr<const query::Revisions> revisions = nullptr;  ///< Of the base, or null.
  bool adjoins = false;                                         ///< The addition then has the base's layout.
  storage::TextSettings text = {};                              ///< The text index that it is to have.

  /// Nearly all added rows have near ones in the base, whose layers therefore lead to them too.
  bool fits_in = false;

  storage::Array<Slot> new_slots = {};    ///< The slot map, by JointRow.
  storage::Array<JointRow> origins = {};  ///< By new slot.

  storage::Array<Slot> sought = {};  ///< Their slots in the addition, which ascend.
  // By place among those. Rows are referred to as JointRow, and unused places have kNoSlot.
  storage::Memory sought_rows = {};
  storage::SpillArray sought_lists = {};  ///< A k-NN list of ListEntry.
  storage::SpillArray sought_edges = {};  ///< kChosenEdges.
  /// In place of those if the base has records. The last edge is not set.
  storage::SpillArray sought_records = {};

  Offers offers{context};
};

/// One thread's cursors into the same part of a patch's inputs, for the rows that are not sought. They are
/// quickest in the order of the new slots.
template <class Cursor>
class KeptCursors {
 public:
  /// open(segment) gives one.
  template <class Open>
  KeptCursors(const PatchDraft& draft, const Open& open) : draft_(draft), base_(open(draft.base)) {
    if (draft.adjoins) addition_.emplace(open(*draft.addition));
  }

  /// Lasts until the next call.
  auto at(JointRow row) { return (draft_.is_added(row) ? *addition_ : base_).at(draft_.old_slot(row)); }

 private:
  const PatchDraft& draft_;
  Cursor base_;
  std::optional<Cursor> addition_;
};

/// One thread's way to the rows of a patch, by their new slots.
class PatchRows {
 public:
  explicit PatchRows(const PatchDraft& draft, std::size_t readahead = storage::SectionCursor::kScan)
      : draft_(draft), kept_(draft, [&](const query::Segment& input) { return input.rows(readahead); }) {}

  /// Lasts until the next call. That of a row which is not sought is the whole item of its section.
  const std::byte* at(std::size_t slot) {
    const JointRow row = draft_.origins[slot];
    const Slot place = draft_.sought_place(row);
    return place != kNoSlot ? draft_.sought_row(place) : kept_.at(row);
  }

 private:
  const PatchDraft& draft_;
  KeptCursors<storage::SectionCursor> kept_;
};

/// Gives the edges of a row that is not sought their new slots, and makes those to dead rows unused. Then
/// gives the offered ones those, or else some of the last, which are the most occluded. Calls
/// changed(edge, offer) for each edge that leads to another row now, with null for an unused one.
template <class Changed>
void patch_edges(const PatchDraft& draft, JointRow own, Slot* edges, const Changed& changed) {
  constexpr std::size_t kReplaceable = 14;
  constexpr std::size_t kMostTaken = 10;
  const Slot now = draft.new_slot(own);
  for (std::size_t edge = 0; edge < query::kChosenEdges; ++edge) {
    edges[edge] = draft.new_slot(draft.beside(own, edges[edge]));
    if (edges[edge] != kNoSlot) continue;
    edges[edge] = now;
    changed(edge, nullptr);
  }
  if (draft.is_added(own)) return;
  // Each patch starts elsewhere, so that it seldom undoes the one before.
  std::size_t turn = scramble(std::uint64_t{index_of(own)} << 32 | draft.size());
  std::size_t taken = 0;
  for (const Offer& offer : draft.offers.to(index_of(own))) {
    if (offer.as_edge == 0 || ++taken > kMostTaken) continue;
    auto edge = static_cast<std::size_t>(std::find(edges, edges + query::kChosenEdges, now) - edges);
    if (edge == query::kChosenEdges) edge -= 1 + turn++ % kReplaceable;
    edges[edge] = draft.new_slot(draft.of_sought(offer.source));
    changed(edge, &offer);
  }
}

}  // namespace nnmdb::engine
