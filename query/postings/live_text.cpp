#include "query/postings/live_text.h"

#include <algorithm>
#include <utility>

namespace nnmdb::query {
namespace {

/// A larger table has more words whose count takes long.
constexpr std::size_t kRowsPerGoneAnswer = 32;
constexpr std::size_t kMostGoneAnswers = 4096;

}  // namespace

LiveText::LiveText(const TextTable& table, storage::Bitmap gone)
    : gone_(std::move(gone)),
      texts_(table.header().texts),
      length_(table.header().length),
      answers_(std::min(table.rows() / kRowsPerGoneAnswer + 1, kMostGoneAnswers)) {
  TableReader reader(table);
  for (std::size_t row = gone_.next(0); row < gone_.slots(); row = gone_.next(row + 1)) {
    const std::uint16_t length = reader.length(row);
    if (length == 0) continue;
    table.expect(texts_ > 0 && length_ >= length);
    --texts_;
    length_ -= length;
  }
}

std::size_t LiveText::gone_with(PostingCursor& cursor, WordEntry word) const {
  Answer& known = answers_[word.hash % answers_.size()];
  const bool is_worth_keeping = word.few_rows() == 0;
  if (is_worth_keeping) {
    const std::lock_guard lock(mutex_);
    if (known.word == word.hash) return known.rows;
  }
  std::size_t rows = 0;
  for (std::size_t row = gone_.next(0); row < gone_.slots();) {
    const Slot found = cursor.seek(row);
    if (found == kNoSlot) break;
    rows += gone_.contains(found) ? 1 : 0;
    row = gone_.next(std::size_t{found} + 1);
  }
  const std::lock_guard lock(mutex_);
  if (is_worth_keeping) known = {word.hash, rows};
  return rows;
}

}  // namespace nnmdb::query
