#pragma once

#include <cstddef>
#include <mutex>
#include <optional>

#include "query/postings/text_pieces.h"

namespace nnmdb::query {

/// The text index that a file has of some rows, in the order of their details. Thread-safe.
class TextIndex {
 public:
  TextIndex(const storage::SegmentFile& file, std::size_t rows, storage::Budget& budget)
      : file_(file), rows_(rows), budget_(budget), pieces_(budget) {}

  [[nodiscard]] bool is_stored() const { return is_stored_; }
  /// Null if the file has none.
  [[nodiscard]] const TextTable* stored() const;
  /// Null unless that also has the words which these settings and this program's analyser give.
  [[nodiscard]] const TextTable* fitting(const storage::TextSettings& settings) const;
  /// In place of that.
  [[nodiscard]] const TextPieces& pieces() const { return pieces_; }

  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// Of its sections.
  [[nodiscard]] std::size_t bytes() const;
  [[nodiscard]] storage::Budget& budget() const { return budget_; }

 private:
  const storage::SegmentFile& file_;
  std::size_t rows_;
  bool is_stored_ = file_.find_section(kTextHeaderSection, 0) != nullptr;
  storage::Budget& budget_;
  TextPieces pieces_;

  mutable std::mutex mutex_;
  mutable std::optional<TextTable> table_;     // Guarded by mutex_ until it is set.
  mutable std::optional<bool> same_analyser_;  // Guarded by mutex_.
};

}  // namespace nnmdb::query
