#include "query/postings/table_writer.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <utility>

namespace nnmdb::query {

TableWriter::TableWriter(const storage::TextSettings& settings, std::size_t rows, Append append)
    : header_{settings},
      rows_(rows),
      append_(std::move(append)),
      counts_(settings.fields.size()),
      bytes_((1 + counts_.size()) * (1 + kBlockRows * sizeof(Slot)) + sizeof(std::uint64_t)) {}

void TableWriter::add(WordHash word, std::span<const WordPosting> postings) {
  if (word != word_) end_word();
  word_ = word;
  if (word == kAnyWord) return add_lengths(postings);
  for (const WordPosting& posting : postings) {
    if (size_ == 0 || posting.row != block_rows_[size_ - 1]) {
      if (size_ == kBlockRows) write_block(true);
      block_rows_[size_] = posting.row;
      block_lengths_[size_++] = posting.length;
    }
    counts_[posting.field][size_ - 1] = posting.count;
  }
}

void TableWriter::add_lengths(std::span<const WordPosting> postings) {
  for (const WordPosting& posting : postings) {
    pad_lengths(posting.row);
    append_(TablePart::lengths, bytes_of(posting.length));
    ++lengths_;
    ++header_.texts;
    header_.length += posting.length;
  }
}

void TableWriter::pad_lengths(std::size_t end) {
  static constexpr std::array<std::uint16_t, kBlockRows> kNoLengths = {};
  while (lengths_ < end) {
    const std::size_t count = std::min(end - lengths_, kNoLengths.size());
    append_(TablePart::lengths, std::as_bytes(std::span(kNoLengths).first(count)));
    lengths_ += count;
  }
}

void TableWriter::end_word() {
  if (word_ == kAnyWord) return pad_lengths(header_.texts > 0 ? rows_ : 0);
  WordEntry entry{word_, offset_ << WordEntry::kRowBits | size_};
  const bool has_skips = word_rows_ > 0;
  write_block(has_skips);
  if (has_skips) {
    entry.where = skips_++ << WordEntry::kRowBits;
    append_(TablePart::skips, bytes_of(SkipEntry{offset_, static_cast<Slot>(word_rows_), 0}));
  }
  append_(TablePart::words, bytes_of(entry));
  word_rows_ = 0;
  base_ = 0;
}

void TableWriter::write_block(bool with_skip) {
  if (with_skip) {
    std::array<float, kBlockRows> weighted = {};
    for (std::size_t field = 0; field < counts_.size(); ++field) {
      const auto weight = static_cast<float>(header_.settings.fields[field].weight);
      for (std::size_t at = 0; at < size_; ++at)
        weighted[at] += weight * static_cast<float>(counts_[field][at]);
    }
    const Bm25 bm25 = header_.bm25();
    float drag = std::numeric_limits<float>::max();
    for (std::size_t at = 0; at < size_; ++at)
      drag = std::min(drag, bm25.drag(weighted[at], block_lengths_[at]));
    append_(TablePart::skips, bytes_of(SkipEntry{offset_, block_rows_[size_ - 1], drag}));
    ++skips_;
  }
  filled_ = 1 + counts_.size();
  pack_rows();
  for (std::size_t field = 0; field < counts_.size(); ++field) pack_counts(field);
  append_(TablePart::postings, Bytes(bytes_).first(filled_));
  offset_ += filled_;
  base_ = block_rows_[size_ - 1] + 1;
  word_rows_ += std::exchange(size_, 0);
}

// A bitmap takes a few more bits than gaps do, and tells at once whether it has a row.
void TableWriter::pack_rows() {
  const std::size_t words = (block_rows_[size_ - 1] - base_) / 64 + 1;
  if (size_ == kBlockRows && words <= BlockWidth::kMostBitmapWords) {
    bytes_[0] = static_cast<std::byte>(BlockWidth::kFlag | words);
    const std::span bitmap = std::span(bytes_).subspan(filled_, words * sizeof(std::uint64_t));
    std::ranges::fill(bitmap, std::byte{});
    for (const Slot row : block_rows_) bitmap[(row - base_) / 8] |= std::byte{1} << (row - base_) % 8;
    filled_ += bitmap.size();
    return;
  }
  std::array<std::uint32_t, kBlockRows> gaps;
  Slot next = base_;
  for (std::size_t at = 0; at < size_; ++at)
    gaps[at] = block_rows_[at] - std::exchange(next, block_rows_[at] + 1);
  bytes_[0] = static_cast<std::byte>(pack(std::span(gaps).first(size_), 0));
}

void TableWriter::pack_counts(std::size_t field) {
  const std::span counts = std::span(counts_[field]).first(size_);
  const bool all_have_it = std::ranges::find(counts, 0U) == counts.end();
  bytes_[1 + field] =
      static_cast<std::byte>(pack(counts, all_have_it ? 1 : 0) | (all_have_it ? BlockWidth::kFlag : 0));
  std::ranges::fill(counts, 0);
}

std::uint8_t TableWriter::pack(std::span<const std::uint32_t> values, std::uint32_t least) {
  std::uint32_t all = 0;
  for (const std::uint32_t value : values) all |= value - least;
  const auto width = static_cast<std::uint8_t>(std::bit_width(all));
  if (width == 0) return 0;
  std::byte* out = &bytes_[filled_];
  std::uint64_t pending = 0;
  unsigned bits = 0;
  for (const std::uint32_t value : values) {
    pending |= std::uint64_t{value - least} << bits;
    bits += width;
    store(out, pending);
    out += bits / 8;
    pending >>= bits / 8 * 8;
    bits %= 8;
  }
  filled_ += divide_up(values.size() * width, 8);
  return width;
}

TextHeader TableWriter::finish() {
  end_word();
  return std::move(header_);
}

}  // namespace nnmdb::query
