#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <mutex>
#include <string_view>
#include <vector>

#include "query/postings/text_table.h"

namespace nnmdb::query {

/// A table whose row 0 is at the place `first` among some others.
struct TextPiece {
  [[nodiscard]] std::size_t last() const { return first + table->rows(); }

  const TextTable* table;
  std::size_t first;
};

/// The text index of rows that have none stored, in pieces. Writers do nothing for it: a query indexes the
/// rows that have come since the last one. A piece that the budget cannot spare is made anew each time.
/// Thread-safe.
class TextPieces {
 public:
  struct Rows {
    Range places;
    std::size_t lasting;  ///< The rows before this place are the same for every caller.
    std::function<std::string_view(std::size_t place)> attributes;
  };

  explicit TextPieces(storage::Budget& budget) : budget_(budget) {}

  /// Visits pieces that have each of the rows once, and perhaps others at their ends.
  void for_each(const storage::TextSettings& settings, const Rows& rows,
                const std::function<void(TextPiece)>& visit) const;

 private:
  struct Held;

  /// Takes as many of the places as make one piece.
  [[nodiscard]] std::shared_ptr<Held> index(const storage::TextSettings& settings, const Rows& rows,
                                            Range places) const;
  void extend(const storage::TextSettings& settings, const Rows& rows) const;

  storage::Budget& budget_;
  mutable std::mutex mutex_;
  mutable std::vector<std::shared_ptr<const Held>>
      held_;  // Guarded by mutex_. Each begins where the last ends.
};

}  // namespace nnmdb::query
