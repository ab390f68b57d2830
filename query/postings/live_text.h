#pragma once

#include <cstddef>
#include <cstdint>
#include <mutex>
#include <vector>

#include "query/postings/posting_cursor.h"

namespace nnmdb::query {

/// The statistics of a table without the rows that have *gone*: that are dead, or have been updated.
/// Thread-safe.
class LiveText {
 public:
  LiveText(const TextTable& table, storage::Bitmap gone);

  [[nodiscard]] bool has_gone(Slot row) const { return gone_.contains(row); }
  [[nodiscard]] std::uint64_t texts() const { return texts_; }
  [[nodiscard]] std::uint64_t length() const { return length_; }
  /// How many of a word's rows have gone, given a cursor at its start. The answers for the latest words are
  /// remembered.
  [[nodiscard]] std::size_t gone_with(PostingCursor& cursor, WordEntry word) const;

 private:
  struct Answer {
    WordHash word = kAnyWord;
    std::size_t rows = 0;
  };

  storage::Bitmap gone_;
  std::uint64_t texts_;
  std::uint64_t length_;
  mutable std::mutex mutex_;
  mutable std::vector<Answer> answers_;  // Guarded by mutex_. By the word's hash.
};

}  // namespace nnmdb::query
