#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "query/metric/row_id.h"
#include "query/metric/row_metric.h"
#include "query/segment/details.h"
#include "query/segment/record.h"
#include "storage/runtime/memory.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::query {

/// Precedes each of a row's terms.
using TermSize = std::uint16_t;

/// What one commit does to the buffer, as the catalog stores it: puts and erasures, in order.
class BufferBatch {
 public:
  /// `row` is as RowMetric writes it, and the attributes are valid.
  void put(Bytes row, const Details& details);
  void erase(RowId id);

  [[nodiscard]] Bytes bytes() const { return out_.bytes(); }
  /// What its rows take of a buffer's room for details.
  [[nodiscard]] std::size_t detail_bytes() const { return detail_bytes_; }

 private:
  Encoder out_;
  std::size_t detail_bytes_ = 0;
  std::string scratch_;
};

/// The rows that are not in a segment yet, in the order they were put. A copy shares them: rows are only
/// ever added at the end, beyond what older copies see.
class Buffer {
 public:
  /// The most rows that a buffer holds. Every search compares with all of them.
  static std::size_t capacity(const RowMetric& measure);

  Buffer(const RowMetric& measure, storage::Budget& budget)
      : measure_(measure), budget_(&budget), dead_(budget) {}

  [[nodiscard]] bool has_room(std::size_t rows, std::size_t detail_bytes) const;

  /// Applies a BufferBatch from the catalog `file`. Only the newest copy may call this.
  void apply(Bytes batch, const std::string& file);

  /// Marks a row dead, in this copy.
  void erase(Slot slot);

  /// Dead rows included.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t live_rows() const { return size_ - dead_.size(); }
  [[nodiscard]] const storage::SlotSet& dead() const { return dead_; }
  [[nodiscard]] const std::byte* row(Slot slot) const { return rows_->data() + slot * measure_.row_bytes(); }
  [[nodiscard]] Details details(Slot slot) const;
  [[nodiscard]] RowId id(Slot slot) const { return {measure_.key(row(slot)), details(slot).name}; }

  template <class Visit>
  void for_each_live(const Visit& visit) const {
    for (Slot slot = 0; slot < size_; ++slot) {
      if (!dead_.contains(slot)) visit(slot);
    }
  }

  /// The live rows, by ascending key.
  [[nodiscard]] const std::vector<IdEntry>& index() const { return index_; }
  /// The slot of the live row, or kNoSlot.
  [[nodiscard]] Slot find(RowId id) const;

  template <class Visit>
  void for_each_term(Slot slot, const Visit& visit) const {
    for (std::string_view rest = text(ends()[slot].details, ends()[slot].terms); !rest.empty();) {
      const std::string_view term = rest.substr(sizeof(TermSize), load<TermSize>(text_bytes(rest).data()));
      rest.remove_prefix(sizeof(TermSize) + term.size());
      visit(term);
    }
  }

 private:
  /// Where a row's encoded details and its terms end in details_. Those of the next row follow.
  struct Ends {
    std::uint32_t details;
    std::uint32_t terms;
  };

  void append(Bytes stored, std::string_view details, std::string_view terms);
  [[nodiscard]] Ends* ends() const { return as<Ends>(rows_->data() + capacity_ * measure_.row_bytes()); }
  [[nodiscard]] std::size_t start(std::size_t slot) const { return slot == 0 ? 0 : ends()[slot - 1].terms; }
  [[nodiscard]] std::string_view text(std::size_t first, std::size_t last) const;

  RowMetric measure_;
  std::size_t capacity_ = capacity(measure_);
  storage::Budget* budget_;
  std::shared_ptr<storage::Memory> rows_;  // And then the Ends of each.
  std::shared_ptr<storage::Memory> details_;
  std::size_t size_ = 0;
  storage::SlotSet dead_;
  std::vector<IdEntry> index_;
};

}  // namespace nnmdb::query
