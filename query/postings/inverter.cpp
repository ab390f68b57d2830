#include "query/postings/inverter.h"

#include <algorithm>
#include <numeric>
#include <utility>

namespace nnmdb::query {
namespace {

constexpr std::size_t kLeastWordCells = 1024;

std::size_t stem_cache_within(std::size_t memory) { return std::min(memory / 4, 2 * kMiB); }

}  // namespace

Inverter::Inverter(const storage::TextSettings& settings, storage::Budget& budget, std::size_t memory)
    : room_((memory - stem_cache_within(memory)) / 5 * 4),  // The arrays grow by a quarter.
      stem_cache_(budget.charge(stem_cache_within(memory))),
      analyser_(settings.language, stem_cache_within(memory)),
      texts_(settings),
      words_(budget),
      table_(budget),
      mentions_(budget),
      rows_(budget),
      postings_(budget) {}

bool Inverter::full() const {
  return words_.bytes() + 2 * table_.bytes() + mentions_.bytes() + rows_.bytes() +
             mentions_.size() * sizeof(WordPosting) >=
         room_;
}

std::uint32_t& Inverter::cell_of(WordHash hash) {
  for (std::size_t cell = hash;; ++cell) {
    std::uint32_t& number = table_[cell & (table_.size() - 1)];
    if (number == 0 || words_[number - 1].hash == hash) return number;
  }
}

std::uint32_t Inverter::number_of(WordHash hash) {
  if (2 * words_.size() >= table_.size()) {
    table_.resize(std::max(2 * table_.size(), kLeastWordCells));
    std::ranges::fill(table_.span(), 0);
    for (std::uint32_t place = 0; place < words_.size(); ++place) cell_of(words_[place].hash) = place + 1;
  }
  std::uint32_t& number = cell_of(hash);
  if (number == 0) {
    words_.push_back({hash, 0, 0});
    number = static_cast<std::uint32_t>(words_.size());
  }
  return number;
}

void Inverter::add(Slot row, std::string_view attributes) {
  const auto first = static_cast<std::uint32_t>(mentions_.size());
  std::uint32_t length = 0;
  std::size_t last_field = 0;
  std::size_t field_start = first;
  texts_.for_each(attributes, [&](std::size_t field, std::string_view text) {
    if (std::exchange(last_field, field) != field) field_start = mentions_.size();
    length += analyser_.for_each_word(text, [&](const Word& word) {
      if (*word.memo == 0) *word.memo = number_of(hash_of_word(word.term));
      KnownWord& known = words_[*word.memo - 1];
      if (known.latest > field_start) {
        std::uint16_t& count = mentions_[known.latest - 1].count;
        if (count < WordPosting::kMostCount) ++count;
        return;
      }
      mentions_.push_back({*word.memo - 1, 1, static_cast<std::uint16_t>(field)});
      known.latest = static_cast<std::uint32_t>(mentions_.size());
      ++known.postings;
    });
  });
  if (mentions_.size() == first) return;
  rows_.push_back({row, static_cast<std::uint16_t>(std::min(length, WordPosting::kMostLength)), first,
                   static_cast<std::uint32_t>(mentions_.size())});
}

void Inverter::drain(const TakePostings& take) {
  if (rows_.size() == 0) return;
  std::ranges::sort(rows_.span(), {}, &ReadRow::row);
  // The table has done its work, and is long enough to hold the words' order.
  const std::span order = table_.span().first(words_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](std::uint32_t word) { return words_[word].hash; });

  auto end = static_cast<std::uint32_t>(rows_.size());
  for (const std::uint32_t word : order)
    words_[word].latest = std::exchange(end, end + words_[word].postings);
  postings_.resize(end);
  std::size_t next_row = 0;
  for (const ReadRow& row : rows_.span()) {
    postings_[next_row++] = {row.row, row.length, 1, 0};
    for (const Mention& mention : mentions_.span().subspan(row.first, row.last - row.first))
      postings_[words_[mention.word].latest++] = {row.row, row.length, mention.count, mention.field};
  }

  take(kAnyWord, postings_.span().first(rows_.size()));
  for (const std::uint32_t word : order) {
    const KnownWord& known = words_[word];
    take(known.hash, postings_.span().subspan(known.latest - known.postings, known.postings));
  }
  analyser_.forget_memos();
  words_.clear();
  table_.clear();
  mentions_.clear();
  rows_.clear();
}

}  // namespace nnmdb::query
