#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <span>

#include "engine/build_input.h"
#include "engine/store.h"
#include "query/snapshot.h"
#include "storage/sorter.h"

namespace nnmdb::engine {

/// Collects the input of a build: in memory while that is small beside the budget, and then on disk.
class StagedRows {
 public:
  explicit StagedRows(Store& store);

  /// Adds rows from the user, which have passed Measure::check().
  void add(std::span<const Id> ids, Vectors vectors);
  /// After the last add(): leaves out all but the last row of each id, and visits the ids in ascending order.
  void settle_ids(const std::function<void(Id)>& visit);

  /// Adds a stored row, whose id no other live row has.
  void add_row(const std::byte* row);
  void add_buffer(const query::Buffer& buffer);
  void add_part(const query::Part& part);

  [[nodiscard]] std::size_t live_rows() const { return rows_.size() - left_out_.size(); }
  [[nodiscard]] bool empty() const { return live_rows() == 0; }

  /// Frees the rows' memory for the build, by moving them to disk.
  void spill() { rows_.spill(); }
  [[nodiscard]] BuildInput finish();

 private:
  std::byte* append(std::size_t rows = 1);

  Store& store_;
  storage::TableBuilder rows_;
  storage::SlotSet left_out_;
  std::vector<BuildInput::Graph> graphs_;
  std::optional<storage::Sorter<query::IdEntry>> ids_;
};

}  // namespace nnmdb::engine
