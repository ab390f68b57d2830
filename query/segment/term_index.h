#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "query/filter/instant.h"
#include "query/filter/terms.h"
#include "storage/runtime/bitmap.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

/// The distinct terms of a segment's rows in ascending order, the slots of each term's rows, and for each
/// term a TermEnds. Missing if no row has a term.
inline constexpr const char* kTermSection = "terms";
inline constexpr const char* kPostingSection = "postings";
inline constexpr const char* kTermEndSection = "term_ends";

struct TermEnds {
  std::uint64_t text;
  std::uint64_t postings;
};

/// The rows that pass a filter, dead ones included.
struct Matches {
  explicit Matches(storage::Bitmap passing) : rows(std::move(passing)), count(rows.count()) {}

  storage::Bitmap rows;
  std::size_t count;
};

/// The answers to the latest few filters, on rows that never change. Thread-safe.
class MatchCache {
 public:
  explicit MatchCache(storage::Budget& budget) : budget_(budget) {}

  /// The answer that is remembered under `key`, or else that of `evaluate`.
  [[nodiscard]] std::shared_ptr<const Matches> matches(
      std::string_view key, const std::function<storage::Bitmap()>& evaluate) const;

 private:
  storage::Budget& budget_;
  mutable std::mutex mutex_;
  mutable std::deque<std::pair<std::string, std::shared_ptr<const Matches>>> recent_;  // Guarded by mutex_.
};

/// Terms, or ids, that a pass reads between two checkpoints.
inline constexpr std::size_t kTermsAtOnce = 4096;

/// Reads a segment's terms, which are numbered in ascending order, and their rows.
class TermCursor {
 public:
  TermCursor(const storage::SegmentFile& file, const storage::Section& ends, std::size_t rows);

  [[nodiscard]] std::size_t size() const { return ends_.size(); }

  /// Lasts until the next call.
  std::string_view term(std::size_t index);

  /// Of a term with a text.
  std::optional<Instant> instant(std::size_t index) {
    return Instant::parse(bytes_of_fact(fact_of_term(term(index))));
  }

  /// The terms of a field with these facts. None is before `from`.
  Range find(std::size_t from, Field field, const TextRange& facts);

  /// Where the rows of these terms are among all postings. Those of one term ascend.
  Range postings(Range terms) { return {start(terms.first).postings, start(terms.last).postings}; }
  Slot posting(std::size_t place) { return checked(load<Slot>(postings_.at(place))); }

  /// The first place whose row `accept` takes, or the last.
  template <class Accept>
  std::optional<std::size_t> find_posting(Range places, bool from_the_end, const Accept& accept) {
    while (places.first < places.last) {
      const Range some{from_the_end ? std::max(places.first, chunk_start(places.last - 1)) : places.first,
                       places.last};
      const Bytes bytes = postings_.run(some);
      const std::span slots(as<Slot>(bytes.data()), bytes.size() / sizeof(Slot));
      for (std::size_t step = 0; step < slots.size(); ++step) {
        const std::size_t at = from_the_end ? slots.size() - 1 - step : step;
        if (accept(checked(slots[at]))) return some.first + at;
      }
      from_the_end ? places.last = some.first : places.first += slots.size();
    }
    return std::nullopt;
  }

  /// The first row of the terms that `accept` takes, or kNoSlot.
  template <class Accept>
  Slot find_row(Range terms, const Accept& accept) {
    const auto place = find_posting(postings(terms), false, accept);
    return place ? posting(*place) : kNoSlot;
  }

  template <class Visit>
  void for_each_row(Range terms, const Visit& visit) {
    find_row(terms, [&](Slot slot) {
      visit(slot);
      return false;
    });
  }

 private:
  [[nodiscard]] Slot checked(Slot slot) const {
    if (slot >= rows_)
      storage::throw_damaged(file_->name(), "its attributes refer to a row that it does not have");
    return slot;
  }
  [[nodiscard]] std::size_t chunk_start(std::size_t place) const {
    return place >> posting_shift_ << posting_shift_;
  }
  TermEnds start(std::size_t index) { return index == 0 ? TermEnds{} : load<TermEnds>(ends_.at(index - 1)); }
  /// The first term from `low` on that is not below `text`.
  std::size_t lower_bound(std::size_t low, std::string_view text);

  const storage::SegmentFile* file_;
  std::size_t rows_;
  storage::SectionCursor ends_;
  storage::SectionCursor texts_;
  storage::SectionCursor postings_;
  unsigned posting_shift_;
  std::string held_;
};

/// The terms of one segment, and its answers to the latest few filters. Thread-safe.
class TermIndex {
 public:
  TermIndex(const storage::SegmentFile& file, std::size_t rows, storage::Budget& budget)
      : file_(file), rows_(rows), answers_(budget) {}

  /// Nothing if no row has a term.
  [[nodiscard]] std::optional<TermCursor> cursor() const;

  [[nodiscard]] const storage::SegmentFile& file() const { return file_; }
  [[nodiscard]] const MatchCache& answers() const { return answers_; }

  /// Whether the terms are instants that never go back in time, as those of one spelling and zone do. The
  /// first call for a run reads it all.
  [[nodiscard]] bool is_chronological(Range run) const;

  /// True only if holds(term, next) is for all of these. It asks about whole blocks of terms and remembers
  /// the answers, so every call must bring the same test.
  [[nodiscard]] bool holds_between(
      Range terms, const std::function<bool(std::string_view, std::string_view)>& holds) const;

  /// Visits every term with each of its rows, in stored order.
  void for_each(const std::function<void(std::string_view term, Slot)>& visit) const;

 private:
  const storage::SegmentFile& file_;
  std::size_t rows_;
  MatchCache answers_;

  mutable std::mutex mutex_;
  mutable std::deque<std::pair<Range, bool>> chronological_;  // Guarded by mutex_.
  mutable std::vector<std::optional<bool>> blocks_;           // Guarded by mutex_.
};

}  // namespace nnmdb::query
