#include "query/listing/order_key.h"

#include <algorithm>
#include <chrono>

#include "query/filter/instant.h"
#include "query/filter/row_matching.h"
#include "query/segment/term_index.h"

namespace nnmdb::query {
namespace {

using Day = std::chrono::sys_days;

constexpr Day kFirstDay = std::chrono::year(0) / 1 / 1;
constexpr Day kLastDay = std::chrono::year(9999) / 12 / 31;
constexpr std::size_t kDayBytes = 10;

/// The fact of the text YYYY-MM-DD.
void spell_day(Day day, std::string& fact) {
  const std::chrono::year_month_day date(day);
  fact.assign(1, static_cast<char>(TermKind::text)).append("0000-00-00");
  const auto put = [&](std::size_t last, unsigned number) {
    for (; number > 0; number /= 10) fact[last--] = static_cast<char>('0' + number % 10);
  };
  put(4, static_cast<unsigned>(static_cast<int>(date.year())));
  put(7, static_cast<unsigned>(date.month()));
  put(10, static_cast<unsigned>(date.day()));
}

/// Dates without dashes are left alone, since they may as well be codes of eight digits.
std::optional<Instant> dashed_date(std::string_view fact) {
  const std::string_view text = bytes_of_fact(fact);
  const bool may_be =
      text.size() >= kDayBytes && fact[0] == static_cast<char>(TermKind::text) && text[4] == '-';
  return may_be ? Instant::parse(text) : std::nullopt;
}

Day day_in_utc(const Instant& instant) {
  const std::chrono::sys_seconds time{std::chrono::seconds(instant.seconds)};
  return std::clamp(std::chrono::floor<std::chrono::days>(time), kFirstDay, kLastDay);
}

/// The first whose spelling is not below the start of the key.
Day day_at(std::string_view key) {
  key = key.substr(0, 1 + kDayBytes);
  if (const auto date = dashed_date(key)) return day_in_utc(*date);
  std::string fact;
  const auto days = static_cast<std::size_t>((kLastDay - kFirstDay).count());
  return kFirstDay + std::chrono::days(first_where({0, days}, [&](std::size_t day) {
           spell_day(kFirstDay + std::chrono::days(day), fact);
           return fact >= key;
         }));
}

}  // namespace

// A date's key starts with its day, so that it has its place among texts such as "2024" and "2024-06".
std::string_view order_key(std::string_view fact, std::string& scratch) {
  const auto date = dashed_date(fact);
  if (!date) return fact;
  spell_day(day_in_utc(*date), scratch);
  scratch += '\0';
  append_big_endian(scratch, static_cast<std::uint64_t>(date->seconds) ^ std::uint64_t{1} << 63);
  append_big_endian(scratch, date->attoseconds);
  return scratch.append(bytes_of_fact(fact));
}

std::string order_key_of_row(const FieldName& field, std::string_view attributes) {
  std::string fact;
  const bool found = field.find_value(attributes, [&](std::string_view json) {
    fact = fact_of_json(json);
    return !fact.empty() && fact[0] <= static_cast<char>(TermKind::text);
  });
  std::string scratch;
  return std::string(found ? order_key(fact, scratch) : "");
}

// The day that a date spells is at most one from that of its key.
TextRange facts_near(std::string_view key) {
  TextRange near{fact_of(TermKind::text, "0"), fact_of(TermKind::text, ":")};
  if (!near.contains(key)) return TextRange::only(std::string(key));
  const Day day = day_at(key);
  if (const Day first = day - std::chrono::days(2); first > kFirstDay) spell_day(first, near.first);
  if (const Day last = day + std::chrono::days(3); last < kLastDay) spell_day(last, near.last);
  return near;
}

}  // namespace nnmdb::query
