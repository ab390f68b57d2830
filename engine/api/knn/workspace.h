#pragma once

#include <atomic>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "engine/api/knn/dataset_rows.h"
#include "engine/graph/merge.h"
#include "engine/placement/spaces.h"

namespace nnmdb::engine {

/// Throws ErrorKind::invalid_argument, naming `row`, unless the graph has that neighbour of it.
void check_listed(const KnnGraph& graph, std::size_t row, const Neighbor& neighbor);

/// One call of the graph API: its budget and threads, and the dataset's rows as the algorithms take them.
class Workspace {
 public:
  enum class Order {
    given,
    random,
    locality,  ///< Near rows get near slots, and routes().
  };

  /// The dataset has at least 2 rows. With `exact`, scores come from the rows themselves.
  Workspace(const Dataset& dataset, const GraphOptions& options, Order order, bool exact);

  [[nodiscard]] const graph::Context& context() const { return context_; }
  [[nodiscard]] graph::Rows rows() const { return {*space_, rows_, dataset_.size()}; }
  [[nodiscard]] const storage::SpillArray& routes() const { return routes_; }

  /// A graph of the rows from `first` on. Throws ErrorKind::invalid_argument if it lists a row that it lacks.
  graph::Subgraph as_input(const KnnGraph& given, std::size_t first);

  // Each takes the count of the distances since the one before.
  KnnGraph result(const graph::KnnLists& lists, std::size_t k);
  /// From the slots that diversify() gives.
  KnnGraph result(const storage::SpillArray& edges);

 private:
  using ListOf = std::function<void(Slot, std::vector<Neighbor>& list)>;

  void choose_space(bool exact);
  void fill_rows();
  void order_by_routes();
  /// Sorts a list, after working out its unknown distances.
  void settle(DatasetRows& rows, std::size_t row, std::vector<Neighbor>& list);
  KnnGraph collect(std::size_t slots, std::size_t k, const ListOf& list_of);

  const Dataset& dataset_;
  const query::RowMetric* measure_;
  bool literal_;
  ThreadLimit threads_;
  Task task_;
  TaskScope scope_;
  storage::Disk disk_;
  storage::Budget budget_;
  std::atomic<std::uint64_t> distances_ = 0;
  graph::Context context_;
  std::unique_ptr<WorkingSpace> space_;
  storage::Array<Slot> slot_of_;
  storage::Array<Slot> row_of_;
  storage::SpillArray rows_;
  storage::SpillArray routes_;
};

}  // namespace nnmdb::engine
