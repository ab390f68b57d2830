#include "query/filter/instant.h"

#include <fmt/core.h>

#include <algorithm>
#include <chrono>
#include <set>
#include <string>

namespace nnmdb::query {
namespace {

constexpr std::int64_t kMinuteSeconds = 60;
constexpr std::int64_t kHourSeconds = 60 * kMinuteSeconds;
constexpr std::int64_t kDaySeconds = 24 * kHourSeconds;
constexpr std::int64_t kWidestZone = 18 * kHourSeconds;
/// Well within what a term holds of a text.
constexpr std::size_t kLongestInstant = 100;

/// Each step takes its part from the front of a text, and is false if that is malformed.
class InstantReader {
 public:
  explicit InstantReader(std::string_view text) : rest_(text) {}

  std::optional<Instant> whole() {
    const bool valid = rest_.size() > 2 && rest_[2] == ':' ? time_of_day() : date_and_time();
    return valid && rest_.empty() ? std::optional(read_) : std::nullopt;
  }

 private:
  // '10:00-11:00' and '10:00:00-11:00:00' are spans, not times with a zone.
  bool time_of_day() {
    const int parts = clock();
    if (parts < 3) return parts == 2;
    return std::count(rest_.begin(), rest_.end(), ':') < 2 && zone();
  }

  bool date_and_time() {
    if (!date()) return false;
    if (rest_.empty()) return true;
    const bool marked = accept("T") || accept("t") || (rest_.size() > 3 && rest_[3] == ':' && accept(" "));
    return marked && clock() > 0 && zone();
  }

  bool date() {
    const int year = digits(4);
    const bool extended = accept("-");
    const int month = digits(2);
    const int day = accept("-") == extended ? digits(2) : -1;
    if (year < 0 || month < 0 || day < 0) return false;
    const auto date = std::chrono::year(year) / month / day;
    if (!date.ok()) return false;
    read_.dated = true;
    read_.seconds = std::chrono::sys_days(date).time_since_epoch().count() * kDaySeconds;
    return true;
  }

  /// Returns how many of hours, minutes and seconds there were, or 0.
  int clock() {
    std::int64_t seconds = 0;
    const int parts = sexagesimal(seconds);
    if (parts == 3 && (accept(".") || accept(",")) && !fraction()) return 0;
    read_.seconds += seconds;
    return seconds <= kDaySeconds ? parts : 0;
  }

  bool fraction() {
    if (!at_digit()) return false;
    for (std::uint64_t unit = 100'000'000'000'000'000; at_digit(); unit /= 10)
      read_.attoseconds += unit * static_cast<std::uint64_t>(digits(1));
    return true;
  }

  bool zone() {
    if (rest_.empty()) return true;
    accept(" ");
    if (accept("UTC") || accept("GMT")) return true;
    if (!accept("Z") && !accept("z")) {
      const bool west = accept("-");
      std::int64_t offset = 0;
      if ((!west && !accept("+")) || sexagesimal(offset) == 0 || offset > kWidestZone) return false;
      read_.seconds += west ? offset : -offset;
    }
    // The zone's name may follow, as in "[Europe/Paris]" or " CEST".
    const auto is_capital = [](char c) { return c >= 'A' && c <= 'Z'; };
    if ((rest_.starts_with('[') && rest_.ends_with(']')) ||
        (rest_.starts_with(' ') && std::all_of(rest_.begin() + 1, rest_.end(), is_capital)))
      rest_ = {};
    return true;
  }

  /// hh[:mm[:ss]], or that without colons. Returns as clock() does.
  int sexagesimal(std::int64_t& seconds) {
    const int hours = digits(2);
    if (hours < 0) return 0;
    seconds = hours * kHourSeconds;
    const bool extended = rest_.starts_with(':');
    int parts = 1;
    for (; parts < 3 && (extended ? accept(":") : at_digit()); ++parts) {
      const int value = digits(2);
      if (value < 0 || value > (parts == 1 ? 59 : 60)) return 0;  // There are leap seconds.
      seconds += parts == 1 ? value * kMinuteSeconds : value;
    }
    return parts;
  }

  /// Their value, or -1.
  int digits(int count) {
    int value = 0;
    for (; count > 0; --count, rest_.remove_prefix(1)) {
      if (!at_digit()) return -1;
      value = 10 * value + (rest_[0] - '0');
    }
    return value;
  }

  [[nodiscard]] bool at_digit() const { return !rest_.empty() && rest_[0] >= '0' && rest_[0] <= '9'; }

  bool accept(std::string_view text) {
    if (!rest_.starts_with(text)) return false;
    rest_.remove_prefix(text.size());
    return true;
  }

  std::string_view rest_;
  Instant read_;
};

std::chrono::sys_days day_of(std::int64_t seconds) {
  return std::chrono::floor<std::chrono::days>(std::chrono::sys_seconds(std::chrono::seconds(seconds)));
}

}  // namespace

std::optional<Instant> Instant::parse(std::string_view text) {
  return text.size() <= kLongestInstant ? InstantReader(text).whole() : std::nullopt;
}

std::vector<TextRange> spellings_of(std::span<const Instant> instants) {
  std::set<std::chrono::sys_days> days;
  bool has_time_of_day = false;
  for (const Instant& instant : instants) {
    has_time_of_day |= !instant.dated;
    // 24:00:00 belongs to the day before.
    for (auto day = day_of(instant.seconds - kWidestZone - 1);
         instant.dated && day <= day_of(instant.seconds + kWidestZone); day += std::chrono::days(1))
      days.insert(day);
  }
  std::vector<TextRange> ranges;
  for (int hour = 0; has_time_of_day && hour <= 24; ++hour)
    ranges.push_back(TextRange::starting_with(fmt::format("{:02}:", hour)));
  for (const std::chrono::year_month_day date : days) {
    for (const char* dash : {"-", ""}) {
      ranges.push_back(TextRange::starting_with(
          fmt::format("{:04}{}{:02}{}{:02}", static_cast<int>(date.year()), dash,
                      static_cast<unsigned>(date.month()), dash, static_cast<unsigned>(date.day()))));
    }
  }
  return in_order(std::move(ranges));
}

// Within a year, all dates with dashes sort before all without.
std::vector<TextRange> spellings_out_of_order(const Instant& instant, std::string_view spelling) {
  std::vector<TextRange> ranges = spellings_of({&instant, 1});
  if (!instant.dated) return ranges;
  const std::string year(spelling.substr(0, 4));
  if (spelling[4] == '-') {
    ranges.push_back({year + '0', fmt::format("{}{}{}", year, spelling.substr(5, 2), spelling.substr(8, 2))});
  } else {
    ranges.push_back({fmt::format("{}-{}-{}", year, spelling.substr(4, 2), spelling.substr(6, 2)),
                      TextRange::starting_with(year + '-').last});
  }
  return in_order(std::move(ranges));
}

}  // namespace nnmdb::query
