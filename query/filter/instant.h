#pragma once

// Dates and times are stored as the texts that they were given as, so one instant has many spellings, and
// their bytes are not in the order of time. But a spelling begins with a day that is near its instant, so
// only a few stretches of sorted texts need to be read.

#include <compare>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "query/filter/terms.h"

namespace nnmdb::query {

/// What an ISO 8601 date, date and time, or time of day stands for. A date is its midnight, and without a
/// zone it is in UTC.
struct Instant {
  /// Nothing for any other text.
  static std::optional<Instant> parse(std::string_view text);

  friend auto operator<=>(const Instant&, const Instant&) = default;

  bool dated = false;        ///< A time of day can only be compared with another.
  std::int64_t seconds = 0;  ///< Since 1970, or since midnight.
  std::uint64_t attoseconds = 0;
};

/// Ranges of texts that hold every spelling of these instants.
std::vector<TextRange> spellings_of(std::span<const Instant> instants);

/// Ranges of texts outside of which an instant compares with `instant` as its bytes do with `spelling`.
std::vector<TextRange> spellings_out_of_order(const Instant& instant, std::string_view spelling);

}  // namespace nnmdb::query
