#pragma once

#include <algorithm>
#include <cstddef>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "base/counted.h"

namespace nnmdb::formats {

[[nodiscard]] inline bool is_space(char c) { return c == ' ' || c == '\t' || c == '\r' || c == '\n'; }
[[nodiscard]] inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

[[nodiscard]] inline std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_space(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_space(text.back())) text.remove_suffix(1);
  return text;
}

[[nodiscard]] inline bool is_one_of(std::string_view text, std::initializer_list<std::string_view> choices) {
  return std::find(choices.begin(), choices.end(), text) != choices.end();
}

/// A spelling of a missing value that a column of text may also hold: NA is Namibia.
[[nodiscard]] inline bool may_be_word(std::string_view cell) {
  return is_one_of(cell, {"NA", "N/A", "n/a", "NaN", "nan", "null", "NULL", "None"});
}

/// As pandas, R, Spark, PostgreSQL and Excel write it.
[[nodiscard]] inline bool is_missing_value(std::string_view cell) {
  if (cell.empty() || cell.size() > 4 || is_digit(cell[0])) return false;
  return may_be_word(cell) || is_one_of(cell, {"\\N", "#N/A", "<NA>", "NaT"});
}

/// What a backslash makes of the character after it.
[[nodiscard]] inline char escaped_character(char c) {
  const std::size_t known = std::string_view("bfnrtv").find(c);
  return known == std::string_view::npos ? c : "\b\f\n\r\t\v"[known];
}

/// Changes only the ASCII letters.
[[nodiscard]] std::string lowered(std::string_view text);

/// The parts between commas, without the spaces around them.
[[nodiscard]] std::vector<std::string_view> split_list(std::string_view text);

/// Removes the first line from `text`, and returns it without its end.
[[nodiscard]] std::string_view take_line(std::string_view& text);

/// For a message: the start of a text, in quotes.
[[nodiscard]] std::string excerpt(std::string_view text);

}  // namespace nnmdb::formats
