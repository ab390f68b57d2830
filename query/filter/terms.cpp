#include "query/filter/terms.h"

#include <bit>
#include <limits>

#include "storage/runtime/checksum.h"

namespace nnmdb::query {

Field field_within(Field parent, std::string_view key) {
  std::string lower(key);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return storage::checksum(text_bytes(lower), parent);
}

TermValue TermValue::of_boolean(bool value) { return {TermKind::boolean, std::string(1, value ? 1 : 0)}; }

// The nearest double, and then what a large integer differs from that by.
TermValue TermValue::of_number(long double value) {
  static_assert(std::numeric_limits<long double>::digits >= 64);
  constexpr std::uint64_t kSign = std::uint64_t{1} << 63;
  const double nearest = value == 0 ? 0 : static_cast<double>(value);
  const auto bits = std::bit_cast<std::uint64_t>(nearest);
  TermValue term{TermKind::number, {}};
  append_big_endian(term.bytes, (bits & kSign) != 0 ? ~bits : bits | kSign);
  append_big_endian(term.bytes, static_cast<std::uint16_t>(static_cast<int>(value - nearest) + 0x8000));
  return term;
}

TermValue TermValue::of_text(std::string_view value) {
  TermValue term{TermKind::text, std::string(value.substr(0, kOrderedTextBytes))};
  if (value.size() <= kOrderedTextBytes) return term;
  for (const std::uint64_t seed : {0, 1})
    append_big_endian(term.bytes, storage::checksum(text_bytes(value), seed));
  return term;
}

std::string first_term(Field field, TermKind kind) {
  std::string term;
  append_big_endian(term, field);
  term.push_back(static_cast<char>(kind));
  return term;
}

std::string end_of_terms(Field field, TermKind kind) {
  std::string term = first_term(field, kind);
  ++term.back();
  return term;
}

std::string value_term(Field field, const TermValue& value) {
  return first_term(field, value.kind) + value.bytes;
}

std::string member_term(Field field, const TermValue& value) {
  constexpr int kToMember = static_cast<int>(TermKind::member_boolean) - static_cast<int>(TermKind::boolean);
  return first_term(field, static_cast<TermKind>(static_cast<int>(value.kind) + kToMember)) + value.bytes;
}

}  // namespace nnmdb::query
