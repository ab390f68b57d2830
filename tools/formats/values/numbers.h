#pragma once

// Numbers and lists of them, as text files spell them.

#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

namespace nnmdb::formats {

/// A decimal id. 010 is ten.
[[nodiscard]] std::optional<std::int64_t> parse_integer_id(std::string_view text);

/// The same, but only if the integer prints as that text again. 007 and +7 do not.
[[nodiscard]] std::optional<std::int64_t> parse_plain_integer(std::string_view text);

/// Also takes 7.0 and 7e0, as far as a double holds every integer.
[[nodiscard]] std::optional<std::int64_t> parse_whole_number(std::string_view text);

/// Rounds to the nearest. NaN and infinity pass, for the database to judge. `decimal` is the decimal mark.
[[nodiscard]] std::optional<float> try_parse_float(std::string_view text, char decimal = '.');

/// Throws InputFault.
[[nodiscard]] float parse_float(std::string_view text, char decimal = '.');

/// Whether the text starts as a list of numbers in brackets does.
[[nodiscard]] bool starts_like_list(std::string_view text);

/// Appends the numbers of a list. Commas, semicolons or spaces part them, and [], {} or () may enclose them.
/// Axes of length 1, as in [[1, 2]], are dropped. Throws InputFault.
void parse_values(std::string_view text, std::vector<float>& values);

/// The same for the members of a set.
void parse_members(std::string_view text, std::vector<std::uint32_t>& members);

}  // namespace nnmdb::formats
