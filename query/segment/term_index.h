#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "query/filter/filter.h"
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

/// Answers filters on one segment, and remembers the latest few answers. Thread-safe.
class TermIndex {
 public:
  TermIndex(const storage::SegmentFile& file, std::size_t rows, storage::Budget& budget)
      : file_(file), rows_(rows), budget_(budget) {}

  /// `filter` was parsed from `text`.
  [[nodiscard]] std::shared_ptr<const Matches> matches(std::string_view text, const Filter& filter) const;

  /// Visits every term with each of its rows, in stored order.
  void for_each(const std::function<void(std::string_view term, Slot)>& visit) const;

 private:
  const storage::SegmentFile& file_;
  std::size_t rows_;
  storage::Budget& budget_;

  mutable std::mutex mutex_;
  mutable std::deque<std::pair<std::string, std::shared_ptr<const Matches>>> recent_;  // Guarded by mutex_.
};

}  // namespace nnmdb::query
