#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "engine/build/user_rows.h"
#include "engine/update/edits.h"
#include "query/filter/filter.h"
#include "query/snapshot/buffer.h"

namespace nnmdb::engine {

/// A row that a write has in hand: one of its puts, or a row that it has taken out of the buffer to update.
struct LooseRow {
  std::uint32_t source;  ///< The put's index, or the slot in the buffer.
  bool from_buffer;
  std::uint32_t first_edit;  ///< That comes after it.
  /// Of a put whose vector is that of the stored row: where that is.
  query::Place same_vector = {query::Place::kBuffer, kNoSlot};
};

/// Takes loose rows through the edits that follow them, a few at a time.
class LooseRows {
 public:
  /// Is given the row as it is stored, and its details. Nothing for those if an edit has erased it.
  using Visit = std::function<void(const LooseRow&, Bytes row, const std::optional<query::Details>&)>;

  /// There is a filter for each edit that has no ids.
  LooseRows(const query::RowMetric& measure, const Write& write, const query::Buffer& buffer,
            std::span<const Edit> edits, std::span<const std::optional<query::Filter>> filters,
            storage::Budget& budget)
      : measure_(measure),
        write_(write),
        buffer_(buffer),
        edits_(edits),
        filters_(filters),
        budget_(budget),
        row_(measure.row_bytes()) {}

  /// Visits them in the same order.
  void settle(std::span<const LooseRow> rows, const Visit& visit);

 private:
  struct Held {
    query::RowId id;
    std::string attributes;
    std::uint32_t first_edit;
    bool is_indexed = false;
    bool erased = false;
  };

  /// Also fills row_.
  query::Details read(const LooseRow& loose);
  void edit(std::vector<Held>& rows) const;

  const query::RowMetric& measure_;
  const Write& write_;
  const query::Buffer& buffer_;
  std::span<const Edit> edits_;
  std::span<const std::optional<query::Filter>> filters_;
  storage::Budget& budget_;
  std::vector<std::byte> row_;
  Write::Scratch scratch_;
};

}  // namespace nnmdb::engine
