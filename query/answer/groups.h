#pragma once

// A search for the nearest values of a field, each with its nearest rows.

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "query/search/nearest.h"
#include "query/snapshot/selection.h"

namespace nnmdb::query {

/// Rows that come out together, the nearest first.
struct Group {
  std::string value;  ///< As JSON. Empty for none.
  std::vector<Nearest::Entry> rows;
};

/// The best rows of a selection, the best first. Fewer than were asked for are all that there are.
using Ranking = std::function<std::vector<Nearest::Entry>(Selection&, std::size_t rows)>;

/// Finds the groups of one query after another, on one thread.
///
/// It ranks more and more rows, each time at the recall that was asked for, until they show k values. A group
/// may have any number of rows, so the later rounds leave out those of the groups that are known. Groups that
/// are still short of rows then get a ranking of their own.
class GroupFinder {
 public:
  struct Wanted {
    /// The rows to rank first.
    [[nodiscard]] std::size_t first_round() const;

    std::string_view field;
    std::size_t groups;
    std::size_t rows_each;
    /// Whether a ranking costs the same for any number of rows, as a scan does.
    bool ranks_all = false;
    /// Whether a ranking is likely to end well before the groups do, as at a radius.
    bool ends_early = false;
  };

  /// `order` is that of the rankings.
  GroupFinder(Wanted wanted, RowFinder& rows, const NameOrder* order, storage::Budget& budget);

  /// `first` is the ranking of the first round. The group with the best row comes first.
  std::vector<Group> find(Selection& selection, const std::vector<Nearest::Entry>& first,
                          const Ranking& rank);
  /// The same, where a search has given the best row of each group.
  std::vector<Group> complete(Selection& selection, const std::vector<Nearest::Entry>& best,
                              const Ranking& rank);

 private:
  void start(const std::vector<Nearest::Entry>& first);
  std::vector<Group> in_order_of_best();
  void take(const std::vector<Nearest::Entry>& ranked);
  void offer(const Nearest::Entry& row);
  [[nodiscard]] bool is_complete() const { return full_ == wanted_.groups; }
  [[nodiscard]] std::size_t next_round(std::size_t rows) const;
  void fill(Selection& selection, const Ranking& rank);
  /// The rows of the groups that are known, or only of those that are short of rows.
  [[nodiscard]] storage::Bitmap rows_of_groups(FilterSource& source, bool only_short) const;

  Wanted wanted_;
  FieldName name_;
  RowFinder& rows_;
  Nearest order_;
  storage::Budget& budget_;

  std::vector<Group> groups_;
  std::unordered_map<std::string, std::size_t> by_fact_;  // See fact_of_value().
  std::size_t full_ = 0;
  std::size_t taken_ = 0;          // Rows of this round.
  std::size_t before_latest_ = 0;  // Those before the first of the latest group.
  std::string scratch_;
};

}  // namespace nnmdb::query
