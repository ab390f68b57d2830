#pragma once

#include <deque>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "engine/join/space.h"
#include "storage/runtime/slot.h"

namespace nnmdb::graph {

/// Finds the nearest rows of some queries exactly, by comparing them with every row of a table as it passes
/// by.
class NearestScan {
 public:
  struct Found {
    bool operator<(const Found& other) const {
      return std::pair(score, row) < std::pair(other.score, other.row);
    }

    float score;
    Slot row;  ///< Its place in the table.
  };
  /// Whether a query may have a row. Any thread may ask.
  using Accept = std::function<bool(std::size_t query, Slot row)>;

  /// The queries' rows outlive it.
  NearestScan(const Context& context, const Space& space, std::vector<const std::byte*> queries,
              std::size_t kept, Accept accept);

  void compare(const storage::RowView& rows, Range range);
  /// After the last of those: a query's nearest, in order. Once for each query.
  [[nodiscard]] std::span<const Found> take(std::size_t query) const;

 private:
  /// The nearest so far, with the farthest on top.
  [[nodiscard]] std::span<Found> heap_of(std::size_t query) const {
    return heaps_.span().subspan(query * kept_, kept_);
  }
  void compare(Tile& tile, Range queries, const storage::RowView& rows, Range range);

  const Context& context_;
  std::vector<const std::byte*> queries_;
  std::size_t kept_;
  Accept accept_;
  storage::Array<Found> heaps_;
  std::deque<Tile> tiles_;
};

}  // namespace nnmdb::graph
