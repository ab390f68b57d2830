#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string_view>

#include "engine/analysis/row_numbers.h"
#include "engine/build/build_site.h"

namespace nnmdb::analysis {

/// Steps over all rows report their progress after this many.
inline constexpr std::size_t kRowsPerReport = 8192;

/// The memory that an analysis cannot do without.
struct Need {
  std::string_view work;  ///< For a refusal, such as "find the outliers of".
  // In bytes a row.
  std::size_t answer;
  std::size_t working;
  std::size_t beside = 0;  ///< Bytes that it will charge to the handle itself.
};

/// The rows that one analysis is about, and its memory, which it sets aside at the start. Tables that are
/// longer than that allows go to spare memory or to disk.
class Study {
 public:
  /// Gives up the snapshot's maps and codes if it must. Throws ErrorKind::budget, with the budget that would
  /// do.
  Study(engine::BuildSite& own_site, std::shared_ptr<const query::Snapshot> moment,
        std::unique_ptr<query::Selection> chosen, const Need& need);

  [[nodiscard]] const query::Snapshot& snapshot() const { return *snapshot_; }
  [[nodiscard]] query::Selection& selection() const { return *selection_; }
  [[nodiscard]] const RowNumbers& rows() const { return rows_; }
  [[nodiscard]] std::size_t size() const { return rows_.size(); }

  /// Both have a zero for each row.
  template <class T>
  [[nodiscard]] storage::Array<T> answer_array() {
    return {*answer_, size()};
  }
  template <class T>
  [[nodiscard]] storage::Array<T> working_array() {
    return {working(), size()};
  }
  [[nodiscard]] storage::Budget& working() { return *working_; }
  /// Leaves the working memory to a write. Nothing is charged to it any more.
  void end_work() { working_.reset(); }

  /// Spills to the database's directory, or to the system's temporary one if it may not write there.
  [[nodiscard]] storage::Scratch scratch(storage::Budget& budget) const;

  engine::BuildSite& site;

 private:
  std::shared_ptr<const query::Snapshot> snapshot_;
  std::unique_ptr<query::Selection> selection_;
  RowNumbers rows_;
  std::optional<storage::Budget> answer_;
  std::optional<storage::Budget> working_;
};

std::unique_ptr<query::Selection> select_rows(const query::Snapshot& snapshot, const std::string& where,
                                              const Params& params, storage::Budget& budget);

/// Makes a query of a stored row.
void prepare_query(const query::RowMetric& measure, query::RowFinder& rows, query::Place place,
                   query::Query& query);

/// Throws ErrorKind::invalid_argument unless a list can have `k` neighbours.
void check_neighbors(std::size_t k);

}  // namespace nnmdb::analysis
