#include "query/filter/terms.h"

#include <bit>
#include <limits>
#include <utility>

#include "storage/runtime/checksum.h"

namespace nnmdb::query {
namespace {

constexpr std::uint64_t kSign = std::uint64_t{1} << 63;

}  // namespace

Field field_within(Field parent, std::string_view key) {
  return storage::checksum(text_bytes(in_lower_case(key)), parent);
}

std::string in_lower_case(std::string_view key) {
  std::string lower(key);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

TermValue TermValue::of_boolean(bool value) { return {TermKind::boolean, std::string(1, value ? 1 : 0)}; }

// The nearest double, and then what a large integer differs from that by.
TermValue TermValue::of_number(long double value) {
  static_assert(std::numeric_limits<long double>::digits >= 64);
  const double nearest = value == 0 ? 0 : static_cast<double>(value);
  const auto bits = std::bit_cast<std::uint64_t>(nearest);
  TermValue term{TermKind::number, {}};
  append_big_endian(term.bytes, (bits & kSign) != 0 ? ~bits : bits | kSign);
  append_big_endian(term.bytes, static_cast<std::uint16_t>(static_cast<int>(value - nearest) + 0x8000));
  return term;
}

long double number_of_term(std::string_view bytes) {
  if (bytes.size() != sizeof(double) + sizeof(std::uint16_t)) return 0;
  const auto bits = load_big_endian<std::uint64_t>(bytes);
  const long double nearest = std::bit_cast<double>((bits & kSign) != 0 ? bits ^ kSign : ~bits);
  return nearest + (load_big_endian<std::uint16_t>(bytes.substr(sizeof(double))) - 0x8000);
}

TermValue TermValue::of_text(std::string_view value) {
  TermValue term{TermKind::text, std::string(value.substr(0, kOrderedTextBytes))};
  if (value.size() <= kOrderedTextBytes) return term;
  for (const std::uint64_t seed : {0, 1})
    append_big_endian(term.bytes, storage::checksum(text_bytes(value), seed));
  return term;
}

TermKind as_member(TermKind kind) {
  constexpr int kToMember = static_cast<int>(TermKind::member_boolean) - static_cast<int>(TermKind::boolean);
  return static_cast<TermKind>(static_cast<int>(kind) + kToMember);
}

std::string fact_of(TermKind kind, std::string_view bytes) {
  std::string fact(1, static_cast<char>(kind));
  fact.append(bytes);
  return fact;
}

std::string term_of(Field field, std::string_view fact) {
  std::string term;
  append_big_endian(term, field);
  term.append(fact);
  return term;
}

TextRange TextRange::starting_with(const std::string& prefix) {
  if (prefix.empty()) return {prefix, "\xff"};
  TextRange range{prefix, prefix};
  ++range.last.back();
  return range;
}

std::vector<TextRange> TextRange::without(std::span<const TextRange> holes) const {
  std::vector<TextRange> left;
  std::string from = first;
  for (const TextRange& hole : holes) {
    if (const std::string& to = std::min(hole.first, last); from < to) left.push_back({from, to});
    from = std::max(from, hole.last);
  }
  if (from < last) left.push_back({from, last});
  return left;
}

std::vector<TextRange> in_order(std::vector<TextRange> ranges) {
  std::sort(ranges.begin(), ranges.end(),
            [](const TextRange& a, const TextRange& b) { return a.first < b.first; });
  std::size_t kept = 0;
  for (TextRange& range : ranges) {
    if (kept == 0 || ranges[kept - 1].last < range.first) {
      std::swap(ranges[kept++], range);
    } else if (ranges[kept - 1].last < range.last) {
      ranges[kept - 1].last = range.last;
    }
  }
  ranges.resize(kept);
  return ranges;
}

TextRange facts_of_kind(TermKind kind) { return TextRange::starting_with(fact_of(kind, {})); }

TextRange facts_of_values() { return {fact_of(TermKind::boolean, {}), facts_of_kind(TermKind::object).last}; }

TextRange facts_of_scalars() { return {fact_of(TermKind::boolean, {}), facts_of_kind(TermKind::text).last}; }

TextRange facts_of_members() {
  return {fact_of(TermKind::member_boolean, {}), facts_of_kind(TermKind::member_text).last};
}

}  // namespace nnmdb::query
