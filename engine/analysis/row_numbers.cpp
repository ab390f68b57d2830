#include "engine/analysis/row_numbers.h"

#include <fmt/core.h>

#include <algorithm>

namespace nnmdb::analysis {

RowNumbers::RowNumbers(const query::Selection& selection, storage::Budget& budget)
    : size_(selection.count()) {
  if (size_ >= kNoNode) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{} rows are too many for one analysis: choose fewer than {} by a filter", size_,
                            kNoNode));
  }
  std::size_t words = 0;
  selection.for_each_part([&](const query::Eligible& rows) {
    first_words_.push_back(words);
    words += divide_up(rows.size, 64);
  });
  buffer_ = first_words_.size() - 1;
  words_ = storage::Array<Word>(budget, words);
  selection.for_each_part([&](const query::Eligible& rows) {
    const std::size_t first = first_words_[std::min<std::size_t>(rows.part, buffer_)];
    rows.for_each([&](Slot slot) { words_[first + slot / 64].rows |= std::uint64_t{1} << slot % 64; });
  });
  Node next = 0;
  for (Word& word : words_) {
    word.first = next;
    next += static_cast<Node>(std::popcount(word.rows));
  }
}

query::Place RowNumbers::place_of(Node node) const {
  const Word* word = std::ranges::upper_bound(words_, node, {}, &Word::first) - 1;
  unsigned bit = node - word->first;
  if (std::uint64_t rest = word->rows; rest != ~std::uint64_t{0}) {
    for (; bit > 0; --bit) rest &= rest - 1;
    bit = static_cast<unsigned>(std::countr_zero(rest));
  }
  const auto index = static_cast<std::size_t>(word - words_.begin());
  const auto part =
      static_cast<std::size_t>(std::ranges::upper_bound(first_words_, index) - first_words_.begin()) - 1;
  return {part == buffer_ ? query::Place::kBuffer : static_cast<std::uint32_t>(part),
          static_cast<Slot>((index - first_words_[part]) * 64 + bit)};
}

}  // namespace nnmdb::analysis
