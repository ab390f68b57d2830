#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "query/listing/position.h"
#include "storage/runtime/budget.h"

namespace nnmdb::query {

/// Keeps the first rows after a position, of all that it is offered in any order. Once it is full, its last
/// row tells every source where to stop, so a page costs little more than it holds.
class FirstRows {
 public:
  /// It keeps fewer than `wanted` if the budget is small, but at least one. It borrows `start`.
  FirstRows(std::size_t wanted, bool descending, const std::optional<Position>& start,
            storage::Budget& budget);

  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  [[nodiscard]] bool descending() const { return descending_; }
  [[nodiscard]] const std::optional<Position>& start() const { return start_; }
  /// Null until it is full.
  [[nodiscard]] const Position* last() const { return rows_.size() == capacity_ ? &rows_.front() : nullptr; }

  // Whether it would take no row with this value.
  [[nodiscard]] bool is_before_start(std::string_view value) const {
    return start_ && precedes(value.compare(start_->value));
  }
  [[nodiscard]] bool is_after_last(std::string_view value) const {
    return last() != nullptr && precedes(last()->value.compare(value));
  }

  /// False if the row comes too late, as all after it do then. A text id's key is 0.
  bool offer(std::string_view value, RowId id, Place place) {
    if (last() != nullptr && !precedes(compare(value, id, *last()))) return false;
    if (!start_ || precedes(-compare(value, id, *start_)))
      keep({std::string(value), id.key, std::string(id.name), place});
    return true;
  }

  /// Ends its use. A row that was offered twice comes once.
  const std::vector<Position>& in_order();

 private:
  [[nodiscard]] bool precedes(int order) const { return descending_ ? order > 0 : order < 0; }
  static int compare(std::string_view value, RowId id, const Position& other) {
    int order = value.compare(other.value);
    if (order == 0) order = id.name.compare(other.name);
    if (order == 0) return id.key < other.key ? -1 : id.key > other.key ? 1 : 0;
    return order < 0 ? -1 : 1;
  }
  [[nodiscard]] auto earlier() const {
    return [this](const Position& a, const Position& b) { return precedes(compare(a.value, a.id(), b)); };
  }
  void keep(Position row);

  bool descending_;
  const std::optional<Position>& start_;
  std::size_t text_room_;
  std::size_t capacity_;
  storage::Charge charge_;
  std::size_t text_bytes_ = 0;
  std::vector<Position> rows_;  // A heap with the last on top.
};

}  // namespace nnmdb::query
