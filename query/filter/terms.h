#pragma once

// A *term* is a field and one *fact* of it, such as "year" and "is the number 2024", as bytes that sort by
// field, then by kind, then by value. So most tests of a filter are ranges of terms.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"

namespace nnmdb::query {

/// A hash of the keys that lead to a value, with their ASCII letters in lower case.
using Field = std::uint64_t;
inline constexpr Field kTopField = 0;
Field field_within(Field parent, std::string_view key);
std::string in_lower_case(std::string_view key);

/// Null has no term.
enum class TermKind : std::uint8_t {
  boolean = 1,
  number,
  text,
  list,
  object,
  member_boolean,  ///< Of a list.
  member_number,
  member_text,
};

/// A term holds this much of a text, and a hash of a longer one. Those are told apart, but not ordered.
inline constexpr std::size_t kOrderedTextBytes = 256;

/// A boolean, a number or a text, as terms hold it.
struct TermValue {
  static TermValue of_boolean(bool value);
  /// A long double holds every 64-bit integer and every double.
  static TermValue of_number(long double value);
  static TermValue of_text(std::string_view value);

  TermKind kind;
  std::string bytes;
};

/// Undoes TermValue::of_number().
long double number_of_term(std::string_view bytes);

/// Of a boolean, a number or a text.
TermKind as_member(TermKind kind);

/// A list and an object have no bytes.
std::string fact_of(TermKind kind, std::string_view bytes);
std::string term_of(Field field, std::string_view fact);

// The parts again. What is too short for one has it empty.
inline Field field_of_term(std::string_view term) {
  return term.size() < sizeof(Field) ? 0 : __builtin_bswap64(load<Field>(text_bytes(term).data()));
}
inline std::string_view fact_of_term(std::string_view term) {
  return term.substr(std::min(term.size(), sizeof(Field)));
}
inline std::string_view bytes_of_fact(std::string_view fact) { return fact.substr(fact.empty() ? 0 : 1); }

/// The texts, or facts, from `first` up to but not including `last`.
struct TextRange {
  static TextRange only(const std::string& text) { return {text, text + '\0'}; }
  /// The prefix is UTF-8, or a fact with such a text.
  static TextRange starting_with(const std::string& prefix);

  [[nodiscard]] bool contains(std::string_view text) const { return first <= text && text < last; }
  /// What is left between the holes, which are in_order().
  [[nodiscard]] std::vector<TextRange> without(std::span<const TextRange> holes) const;

  std::string first;
  std::string last;
};

/// The same texts, as ranges that ascend and do not overlap.
std::vector<TextRange> in_order(std::vector<TextRange> ranges);

TextRange facts_of_kind(TermKind kind);
/// A field that is not null has one of these.
TextRange facts_of_values();
/// Of a field that is a boolean, a number or a text.
TextRange facts_of_scalars();
/// Of a list that has such members.
TextRange facts_of_members();

}  // namespace nnmdb::query
