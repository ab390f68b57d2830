#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "query/postings/text_table.h"

namespace nnmdb::query {

/// Goes through the rows of one word in a table. The rows that it is asked about never descend.
class PostingCursor {
 public:
  PostingCursor(TableReader& reader, WordEntry word);

  /// Turns to another word, and back to the first row.
  void open(WordEntry word);

  [[nodiscard]] std::size_t rows() const { return word_rows_; }

  /// Moves to the word's first row from this one on, and returns it. Or kNoSlot.
  Slot seek(std::size_t row) {
    if (!reach(row)) return kNoSlot;
    if (!decoded_) decode_rows();
    while (rows_[at_] < row) ++at_;
    return rows_[at_];
  }
  /// Whether seek() would find this very row. Only then has it moved there.
  bool find(std::size_t row) { return reach(row) && (is_bitmap() ? find_in_bitmap(row) : seek(row) == row); }

  /// Moves to each of the word's rows in a range, and calls visit(row).
  template <class Visit>
  void for_each(Range rows, const Visit& visit) {
    for (std::size_t next = rows.first; next < rows.last && seek(next) < rows.last; next = end_) {
      for (; at_ < size_; ++at_) {
        if (rows_[at_] >= rows.last) return;
        visit(rows_[at_]);
      }
    }
  }

  // Of the row that it has moved to.
  [[nodiscard]] std::uint32_t count(std::size_t field) const {
    const Counts& counts = counts_[field];
    return bits_at(counts.first_bit + at_ * counts.width, counts.width) + counts.least;
  }
  [[nodiscard]] float weighted_count(std::span<const float> weights) const {
    float sum = weights[0] * static_cast<float>(count(0));
    for (std::size_t field = 1; field < weights.size(); ++field)
      sum += weights[field] * static_cast<float>(count(field));
    return sum;
  }

  /// Not above the drag of any of these rows, as the table was built (query/postings/bm25.h). Infinite if it
  /// is sure that the word has none of them. It may move to the first.
  float least_drag(Range rows);

 private:
  struct Counts {
    std::uint32_t first_bit;
    std::uint8_t width;
    std::uint8_t least;
  };

  /// Loads the block that has the first row from this one on, if there is one.
  bool reach(std::size_t row) { return row < end_ || load_block_for(row); }
  bool load_block_for(std::size_t row);
  void load_block(std::size_t offset);
  void decode_rows();
  bool find_in_bitmap(std::size_t row);

  SkipEntry skip(std::size_t block) { return load<SkipEntry>(lane_->skips.at(first_skip_ + block)); }
  [[nodiscard]] bool is_bitmap() const { return (row_width_ & BlockWidth::kFlag) != 0; }
  [[nodiscard]] std::uint32_t bits_at(std::size_t bit, unsigned width) const {
    return static_cast<std::uint32_t>(load<std::uint64_t>(bytes_.data() + bit / 8) >> bit % 8 &
                                      ((std::uint64_t{1} << width) - 1));
  }

  const TextTable* table_;
  TableReader::Lane* lane_;
  WordEntry word_ = {};
  std::size_t word_rows_ = 0;
  std::size_t first_skip_ = 0;
  std::size_t blocks_ = 0;
  std::size_t next_block_ = 0;
  std::size_t bounded_block_ = 0;  // Those before it end before the rows of the last least_drag().

  // The block that is loaded has size_ rows from base_ on. The last is just before end_.
  std::size_t base_ = 0;
  std::size_t end_ = 0;
  std::size_t size_ = 0;
  std::size_t at_ = 0;
  bool decoded_ = false;
  std::uint8_t row_width_ = 0;
  std::size_t ranked_words_ = 0;  // Of a bitmap. They have rank_ rows.
  std::size_t rank_ = 0;
  std::array<Counts, kMaxTextFields> counts_ = {};
  std::vector<std::byte> bytes_;  // What follows its widths, and room to load a u64 at the end.
  std::array<Slot, kBlockRows> rows_ = {};
};

/// Visits the words of a table in order, each with a cursor at its start.
void for_each_word(TableReader& reader, const std::function<void(WordHash, PostingCursor&)>& visit);

}  // namespace nnmdb::query
