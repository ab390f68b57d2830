#include "query/postings/posting_cursor.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <optional>
#include <utility>

namespace nnmdb::query {
namespace {

/// Portable code has no instruction for std::popcount, and calls a function.
std::size_t bits_set_in(std::uint64_t word) {
  word -= word >> 1 & 0x5555555555555555;
  word = (word & 0x3333333333333333) + (word >> 2 & 0x3333333333333333);
  return ((word + (word >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

/// Whatever the file has, a bound stays a number.
float as_drag(float stored) { return stored > 0 ? stored : 0; }

}  // namespace

PostingCursor::PostingCursor(TableReader& reader, WordEntry word)
    : table_(&reader.table()), lane_(&reader.lane()) {
  open(word);
}

void PostingCursor::open(WordEntry word) {
  word_ = word;
  word_rows_ = word.few_rows();
  blocks_ = 1;
  next_block_ = bounded_block_ = end_ = 0;
  decoded_ = false;
  if (word_rows_ != 0) return table_->expect(word_rows_ <= kBlockRows);
  table_->expect(word.place() < lane_->skips.size());
  word_rows_ = load<SkipEntry>(lane_->skips.at(word.place())).last;
  blocks_ = divide_up(word_rows_, kBlockRows);
  table_->expect(blocks_ > 1 && blocks_ <= word.place());
  first_skip_ = word.place() - blocks_;
}

bool PostingCursor::load_block_for(std::size_t row) {
  if (next_block_ == blocks_) return false;
  if (blocks_ == 1) {
    next_block_ = 1;
    base_ = 0;
    size_ = word_rows_;
    load_block(word_.place());
    decode_rows();
    return row < end_;
  }
  // Gallops, and then halves.
  Range blocks{next_block_, next_block_};
  for (std::size_t stride = 1; blocks.last < blocks_ && skip(blocks.last).last < row; stride *= 2)
    blocks = {blocks.last + 1, std::min(blocks.last + stride, blocks_)};
  const std::size_t block = first_where(blocks, [&](std::size_t one) { return skip(one).last >= row; });
  next_block_ = std::min(block + 1, blocks_);
  if (block == blocks_) return false;
  base_ = block == 0 ? 0 : std::size_t{skip(block - 1).last} + 1;
  const SkipEntry entry = skip(block);
  end_ = std::size_t{entry.last} + 1;
  table_->expect(base_ <= row && end_ <= table_->rows());
  size_ = std::min(word_rows_ - block * kBlockRows, kBlockRows);
  load_block(entry.offset);
  return true;
}

void PostingCursor::load_block(std::size_t offset) {
  TableItems& postings = lane_->postings;
  const std::size_t fields = table_->header().settings.fields.size();
  std::array<std::byte, 1 + kMaxTextFields> widths = {};
  table_->expect(offset < postings.size() && fields < postings.size() - offset);
  postings.copy({offset, offset + 1 + fields}, widths.data());
  offset += 1 + fields;

  const auto width_of = [](std::byte stored) {
    return static_cast<std::uint8_t>(std::to_integer<std::uint8_t>(stored) % BlockWidth::kFlag);
  };
  row_width_ = std::to_integer<std::uint8_t>(widths[0]);
  std::size_t bits = is_bitmap() ? width_of(widths[0]) * std::size_t{64} : round_up(size_ * row_width_, 8);
  bool sound = is_bitmap() || row_width_ <= 32;
  for (std::size_t field = 0; field < fields; ++field) {
    const std::byte stored = widths[1 + field];
    counts_[field] = {static_cast<std::uint32_t>(bits), width_of(stored),
                      static_cast<std::uint8_t>(std::to_integer<std::uint8_t>(stored) / BlockWidth::kFlag)};
    sound &= width_of(stored) <= WordPosting::kCountBits;
    bits += round_up(size_ * width_of(stored), 8);
  }
  table_->expect(sound && bits / 8 <= postings.size() - offset);
  if (bytes_.size() < bits / 8 + sizeof(std::uint64_t)) bytes_.resize(bits / 4 + sizeof(std::uint64_t));
  postings.copy({offset, offset + bits / 8}, bytes_.data());
  at_ = ranked_words_ = rank_ = 0;
  decoded_ = false;
}

void PostingCursor::decode_rows() {
  std::size_t next = base_;
  if (is_bitmap()) {
    std::size_t found = 0;
    for (std::size_t word = 0; word < row_width_ % BlockWidth::kFlag; ++word) {
      auto rest = load<std::uint64_t>(&bytes_[word * sizeof(std::uint64_t)]);
      table_->expect(found + bits_set_in(rest) <= size_);
      for (; rest != 0; rest &= rest - 1) {
        next = base_ + word * 64 + static_cast<std::size_t>(std::countr_zero(rest));
        rows_[found++] = static_cast<Slot>(next++);
      }
    }
    table_->expect(found == size_);
  } else {
    const std::size_t size = size_;
    const unsigned width = row_width_;
    for (std::size_t at = 0; at < size; ++at) {
      next += bits_at(at * width, width);
      rows_[at] = static_cast<Slot>(next++);
    }
  }
  table_->expect(blocks_ == 1 ? next <= table_->rows() : next == end_);
  end_ = next;
  decoded_ = true;
}

bool PostingCursor::find_in_bitmap(std::size_t row) {
  const std::size_t bit = row - base_;
  table_->expect(bit / 64 < row_width_ % BlockWidth::kFlag);
  const auto word = load<std::uint64_t>(&bytes_[bit / 64 * sizeof(std::uint64_t)]);
  if ((word >> bit % 64 & 1) == 0) return false;
  for (; ranked_words_ < bit / 64; ++ranked_words_)
    rank_ += bits_set_in(load<std::uint64_t>(&bytes_[ranked_words_ * sizeof(std::uint64_t)]));
  at_ = rank_ + bits_set_in(word & ((std::uint64_t{1} << bit % 64) - 1));
  table_->expect(at_ < size_);
  return true;
}

float PostingCursor::least_drag(Range rows) {
  float least = std::numeric_limits<float>::infinity();
  const bool knows_next = blocks_ == 1 || (decoded_ && rows.first < end_);
  if (knows_next && seek(rows.first) >= rows.last) return least;
  if (blocks_ == 1) return 0;
  for (std::size_t block = bounded_block_; block < blocks_; ++block) {
    const SkipEntry entry = skip(block);
    if (entry.last < rows.first) {
      bounded_block_ = block + 1;
      continue;
    }
    least = std::min(least, as_drag(entry.drag));
    if (std::size_t{entry.last} + 1 >= rows.last) break;
  }
  return least;
}

void for_each_word(TableReader& reader, const std::function<void(WordHash, PostingCursor&)>& visit) {
  std::optional<PostingCursor> cursor;
  WordHash last = kAnyWord;
  for (std::size_t place = 0; place < reader.words(); ++place) {
    const WordEntry word = reader.word_at(place);
    if (word.few_rows() == 0 || place % kBlockRows == 0) checkpoint();
    reader.table().expect(std::exchange(last, word.hash) < word.hash);
    cursor ? cursor->open(word) : static_cast<void>(cursor.emplace(reader, word));
    visit(word.hash, *cursor);
  }
}

}  // namespace nnmdb::query
