#pragma once

// Values that may be too many for the budget: in spare memory while there is any, and otherwise on disk.

#include <algorithm>
#include <cstring>
#include <limits>
#include <optional>
#include <span>

#include "engine/analysis/study.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::analysis {

template <class T>
class TableWriter {
 public:
  /// With windows that a test has forced on builds, it is on disk from the start.
  explicit TableWriter(Study& study)
      : study_(study),
        values_(study.scratch(study.site.scratch.budget), sizeof(T),
                study.site.forced_window_rows != 0 ? 0 : std::numeric_limits<std::size_t>::max()) {}

  [[nodiscard]] std::size_t size() const { return values_.size(); }

  void append(std::span<const T> values) {
    while (!values.empty()) {
      const std::span<const T> some = values.first(std::min(values.size(), values_.batch_rows()));
      std::memcpy(values_.append(some.size()), some.data(), some.size_bytes());
      values = values.subspan(some.size());
    }
  }

  /// Reading it takes working memory.
  [[nodiscard]] storage::SpillArray finish() {
    storage::SpillArray table = values_.finish();
    table.work_within(study_.working());
    return table;
  }

 private:
  Study& study_;
  storage::SpillArrayBuilder values_;
};

/// Reads a table, quickest in ascending order.
template <class T>
class TableCursor {
 public:
  /// The most values that at() gives.
  static constexpr std::size_t kStep = 512 * kKiB / sizeof(T);

  explicit TableCursor(const storage::SpillArray& table) : table_(table) {}

  /// They last until the next call.
  std::span<const T> at(Range range) {
    if (!portion_ || range.first < held_.first || range.last > held_.last) {
      checkpoint();
      portion_.reset();
      held_ = {range.first, std::min(range.first + kStep, table_.size())};
      portion_ = table_.open(held_);
    }
    return {as<T>((*portion_)[range.first]), range.size()};
  }

  template <class Visit>
  void for_each(Range range, const Visit& visit) {
    for (; range.first < range.last; range.first += kStep) {
      for (const T& value : at({range.first, std::min(range.first + kStep, range.last)})) visit(value);
    }
  }

 private:
  const storage::SpillArray& table_;
  std::optional<storage::SpillArray::Portion> portion_;
  Range held_;
};

}  // namespace nnmdb::analysis
