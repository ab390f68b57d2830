#pragma once

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "nnmdb/graph.h"
#include "query/metric/row_metric.h"
#include "storage/runtime/memory.h"

namespace nnmdb {

struct Dataset::State {
  std::optional<query::RowMetric> measure;
  Distance own_distance = nullptr;
  std::size_t rows = 0;
  /// Grows by remapping. No budget is charged.
  storage::Memory stored = storage::Memory::inherited_by_children();
  std::unordered_map<std::size_t, std::string> wholes = {};  ///< The members of partial rows.
  std::size_t bytes = 0;
};

/// A dataset from within, on one thread.
class DatasetRows {
 public:
  explicit DatasetRows(const Dataset& dataset) : state_(*dataset.state_), first_(dataset.first_) {}

  /// Null unless its stored rows alone give exact scores.
  [[nodiscard]] const query::RowMetric* measure() const {
    return state_.measure && state_.wholes.empty() ? &*state_.measure : nullptr;
  }

  /// The following rows come right after it.
  [[nodiscard]] std::byte* stored(std::size_t row) const {
    return state_.stored.data() + (first_ + row) * state_.measure->row_bytes();
  }

  /// Quickest when `a` stays the same.
  float distance(std::size_t a, std::size_t b);
  [[nodiscard]] float distance(const query::Query& query, std::size_t row) const;

 private:
  [[nodiscard]] std::string_view whole(std::size_t row) const;

  const Dataset::State& state_;
  std::size_t first_;
  std::optional<std::size_t> prepared_;
  query::Query query_;
};

}  // namespace nnmdb
