#pragma once

// A *term* states one fact of a row's attributes, such as "year is the number 2024", as bytes that sort by
// field, then by kind, then by value. So every test of a filter is a range of terms.

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

namespace nnmdb::query {

/// A hash of the keys that lead to a value, with their ASCII letters in lower case.
using Field = std::uint64_t;
inline constexpr Field kTopField = 0;
Field field_within(Field parent, std::string_view key);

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

/// The least term of a kind. A list and an object have no other.
std::string first_term(Field field, TermKind kind);
/// A text above every term of a kind, and not above any of the next.
std::string end_of_terms(Field field, TermKind kind);

std::string value_term(Field field, const TermValue& value);
std::string member_term(Field field, const TermValue& value);

/// The terms from `first` up to, but not including, `last`.
struct TermRange {
  std::string first;
  std::string last;
};

}  // namespace nnmdb::query
