#include "engine/components/text_check.h"

#include <array>

namespace nnmdb::engine {
namespace {

constexpr std::size_t kTextCheckMemory = 1 * kMiB;
constexpr std::size_t kTextCheckReadahead = 64 * kKiB;

std::uint64_t hash_of_posting(query::WordHash word, Slot row, std::size_t field, std::size_t count) {
  return storage::checksum(bytes_of(std::array<std::uint64_t, 2>{word, count << 40 | field << 32 | row}));
}

}  // namespace

TextCheck::TextCheck(const query::TextIndex& index) : table_(index.stored()) {
  if (table_ != nullptr && index.fitting(table_->header().settings) != nullptr)
    inverter_.emplace(table_->header().settings, index.budget(), kTextCheckMemory);
}

void TextCheck::expect(bool sound, const char* fault) const {
  if (!sound) storage::throw_damaged(table_->file()->name(), fault);
}

void TextCheck::add(std::string_view attributes) {
  if (!inverter_) return;
  inverter_->add(row_++, attributes);
  if (inverter_->full()) sum_inverted();
}

void TextCheck::sum_inverted() {
  inverter_->drain([&](query::WordHash word, std::span<const query::WordPosting> postings) {
    for (const query::WordPosting& posting : postings)
      sum_ += hash_of_posting(word, posting.row, posting.field,
                              word == query::kAnyWord ? posting.length : posting.count);
  });
}

void TextCheck::finish() {
  if (table_ == nullptr) return;
  if (inverter_) sum_inverted();
  query::TableReader reader(*table_, kTextCheckReadahead);
  query::TextHeader counted;
  for (Slot row = 0; row < table_->rows(); ++row) {
    const std::uint16_t length = reader.length(row);
    if (length == 0) continue;
    ++counted.texts;
    counted.length += length;
    sum_ -= hash_of_posting(query::kAnyWord, row, 0, length);
  }
  expect(counted.texts == table_->header().texts && counted.length == table_->header().length,
         "its text index has counted its words wrongly");
  // Lengths are read at random from here on.
  query::TableReader lengths(*table_);
  query::for_each_word(
      reader, [&](query::WordHash word, query::PostingCursor& cursor) { check_word(word, cursor, lengths); });
  expect(!inverter_ || sum_ == 0, "its text index does not match its rows");
}

void TextCheck::check_word(query::WordHash word, query::PostingCursor& cursor, query::TableReader& reader) {
  constexpr float kRounding = 1.00001F;
  const query::TextHeader& header = table_->header();
  const query::Bm25 bm25 = header.bm25();
  for (Slot row = cursor.seek(0); row != kNoSlot; row = cursor.seek(std::size_t{row} + 1)) {
    float weighted = 0;
    for (std::size_t field = 0; field < header.settings.fields.size(); ++field) {
      const std::uint32_t count = cursor.count(field);
      if (count > 0) sum_ -= hash_of_posting(word, row, field, count);
      weighted += static_cast<float>(header.settings.fields[field].weight) * static_cast<float>(count);
    }
    expect(weighted > 0, "its text index has a word in no field");
    const float bound = cursor.least_drag({row, std::size_t{row} + 1});
    expect(bound == 0 || bound <= kRounding * bm25.drag(weighted, reader.length(row)),
           "its text index would pass over a row");
  }
}

}  // namespace nnmdb::engine
