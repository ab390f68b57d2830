#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "query/metric/coarse_codes.h"
#include "query/metric/row_id.h"
#include "query/metric/row_metric.h"
#include "query/segment/details.h"
#include "query/segment/record.h"
#include "storage/runtime/slot_set.h"
#include "storage/spill/page_shelf.h"

namespace nnmdb::query {

class BufferTerms;
class MatchCache;
class TextPieces;

/// Precedes each of a row's terms.
using TermSize = std::uint16_t;

/// What rows take of a buffer, dead ones included.
struct BufferSize {
  /// Every search compares with all buffered rows, so a buffer beyond this is flushed.
  static BufferSize resting(const RowMetric& measure);
  /// No buffer is larger, however far its flushes are behind.
  static BufferSize most(const RowMetric& measure);

  [[nodiscard]] bool within(BufferSize room) const {
    return rows <= room.rows && detail_bytes <= room.detail_bytes;
  }
  /// By rows or by details, whichever is more.
  [[nodiscard]] double share_of(BufferSize room) const;
  BufferSize operator+(BufferSize more) const { return {rows + more.rows, detail_bytes + more.detail_bytes}; }

  std::size_t rows = 0;
  std::size_t detail_bytes = 0;  ///< With their terms.
};

/// Puts and erasures for the buffer, in order, as the catalog stores them.
class BufferBatch {
 public:
  /// `row` is as RowMetric writes it, and the attributes are valid.
  void put(Bytes row, const Details& details);
  void erase(RowId id);

  /// Each is one of the catalog's batches. They are short, so that reading one takes little memory.
  [[nodiscard]] const std::vector<Encoder>& pieces() const { return pieces_; }
  /// Beyond every buffer if a single row has too many details.
  [[nodiscard]] BufferSize size() const { return size_; }

 private:
  Encoder& open_piece();

  std::vector<Encoder> pieces_;
  BufferSize size_;
  std::string scratch_;
};

/// The rows that are not in a segment yet, in the order they were put. A copy shares them: rows are only
/// ever added at the end, beyond what older copies see. So a copy is also all that it takes to freeze them
/// for a flush.
///
/// Another handle may have filled it beyond what this one's budget allows. Those rows are kept in spill
/// files.
class Buffer {
 public:
  Buffer(const RowMetric& measure, storage::Budget& budget);

  /// Applies batch `number` of the catalog `file`. Only the newest copy may call this.
  void apply(Bytes batch, std::uint64_t number, const std::string& file);
  /// Forgets the rows of the batches before this one. The others get new slots.
  void drop_before(std::uint64_t batch);
  /// Marks a row dead, in this copy.
  void erase(Slot slot);
  /// Its rows so far are those of a commit, and so the same in every later copy.
  void mark_committed() { committed_ = size_; }

  /// Dead rows included.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] BufferSize filling() const { return {size_, detail_bytes_}; }
  [[nodiscard]] bool is_resting() const { return filling().within(BufferSize::resting(measure_)); }
  [[nodiscard]] std::size_t live_rows() const { return size_ - dead_.size(); }
  [[nodiscard]] const storage::SlotSet& dead() const { return dead_; }
  [[nodiscard]] const std::byte* row(Slot slot) const {
    return block_of(slot) + place_in_block(slot) * measure_.row_bytes();
  }
  [[nodiscard]] Details details(Slot slot) const;
  [[nodiscard]] RowId id(Slot slot) const { return {measure_.key(row(slot)), details(slot).name}; }
  /// The number of the batch that put it.
  [[nodiscard]] std::uint64_t batch_of(Slot slot) const { return note(slot).batch; }

  template <class Visit>
  void for_each_live(const Visit& visit) const {
    for (Slot slot = 0; slot < size_; ++slot) {
      if (!dead_.contains(slot)) visit(slot);
    }
  }

  [[nodiscard]] bool has_codes() const { return CoarseCodes::bytes_per_row(measure_) != 0; }
  /// Calls visit(slots, codes, place) for each stretch of slots, whose codes are those from `place` on.
  template <class Visit>
  void for_each_block(const Visit& visit) const {
    for (Slot slot = 0; slot < size_;) {
      const Range slots{slot, std::min(slot + block_rows() - place_in_block(slot), size_)};
      visit(slots, codes_of(slot), place_in_block(slot));
      slot = static_cast<Slot>(slots.last);
    }
  }

  /// The live rows, by ascending key. The first call after a change sorts them.
  [[nodiscard]] const std::vector<IdEntry>& index() const;
  /// The slot of the live row, or kNoSlot.
  [[nodiscard]] Slot find(RowId id) const;
  /// Whether find() could succeed for an id with this key.
  [[nodiscard]] bool may_have(Key key) const;

  template <class Visit>
  void for_each_term(Slot slot, const Visit& visit) const {
    const Note& where = note(slot);
    for (std::string_view rest = bytes_at(where).substr(where.details); !rest.empty();) {
      const std::string_view term = rest.substr(sizeof(TermSize), load<TermSize>(text_bytes(rest).data()));
      rest.remove_prefix(sizeof(TermSize) + term.size());
      visit(term);
    }
  }

  // For filters and text queries.
  /// The answers on this copy's rows, which may leave out dead ones.
  [[nodiscard]] const MatchCache& answers() const;
  [[nodiscard]] BufferTerms& terms() const { return *terms_; }
  [[nodiscard]] const TextPieces& text() const { return *text_; }
  /// Counts the rows that were dropped before slot 0.
  [[nodiscard]] std::uint64_t first_row() const { return first_row_; }
  [[nodiscard]] std::size_t committed_rows() const { return committed_; }
  [[nodiscard]] storage::Budget& budget() const { return *budget_; }

 private:
  /// Where a row's encoded details are, and right after them its terms.
  struct Note {
    std::uint64_t batch;
    std::uint32_t sheet;  ///< Counts from first_sheet_.
    std::uint32_t offset;
    std::uint32_t details;
    std::uint32_t terms;
  };
  /// Ids in ascending order. Each run has later slots than the one before, and far fewer.
  struct IdRun {
    IdRun(std::vector<IdEntry> sorted, storage::Budget& budget);

    std::vector<IdEntry> entries;
    storage::Charge charge;
  };
  /// What readers have worked out, for the copies that have the same rows.
  struct Derived;

  void append(Bytes stored, std::string_view details, std::string_view terms, std::uint64_t batch,
              const std::string& file);
  std::shared_ptr<storage::Pages> new_pages(std::size_t bytes, const std::string& file);
  void merge_runs();
  [[nodiscard]] std::vector<IdEntry> live_entries(std::size_t first_run) const;
  /// The latest row with the id before this slot, dead or not, or kNoSlot.
  [[nodiscard]] Slot latest(RowId id, Slot before) const;

  [[nodiscard]] std::size_t block_rows() const { return std::size_t{1} << block_shift_; }
  [[nodiscard]] std::size_t place_in_block(Slot slot) const {
    return (first_row_ + slot) & (block_rows() - 1);
  }
  [[nodiscard]] std::byte* block_of(Slot slot) const {
    return blocks_[(place_in_block(0) + slot) >> block_shift_]->data();
  }
  [[nodiscard]] std::size_t start_of_notes() const {
    return round_up(block_rows() * measure_.row_bytes(), alignof(Note));
  }
  [[nodiscard]] Note& note(Slot slot) const {
    return as<Note>(block_of(slot) + start_of_notes())[place_in_block(slot)];
  }
  [[nodiscard]] std::size_t start_of_codes() const { return start_of_notes() + block_rows() * sizeof(Note); }
  [[nodiscard]] CoarseCodes codes_of(Slot slot) const {
    return {measure_, block_of(slot) + start_of_codes(), block_rows()};
  }
  [[nodiscard]] std::string_view bytes_at(const Note& where) const;

  RowMetric measure_;
  storage::Budget* budget_;
  unsigned block_shift_;
  std::shared_ptr<storage::PageShelf> shelf_;

  std::vector<std::shared_ptr<storage::Pages>> blocks_;  // Each has rows, their Notes and their codes.
  std::vector<std::shared_ptr<storage::Pages>> sheets_;  // Of details and terms.
  std::uint32_t first_sheet_ = 0;
  std::size_t sheet_filled_ = 0;  // Bytes of the last.

  std::uint64_t first_row_ = 0;
  std::size_t size_ = 0;
  std::size_t committed_ = 0;
  std::size_t detail_bytes_ = 0;
  storage::SlotSet dead_;
  std::vector<std::shared_ptr<const IdRun>> runs_;
  std::shared_ptr<BufferTerms> terms_;
  std::shared_ptr<const TextPieces> text_;
  std::shared_ptr<Derived> derived_;
};

}  // namespace nnmdb::query
