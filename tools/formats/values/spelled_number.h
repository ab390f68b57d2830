#pragma once

// The numbers of attributes, which keep their digits, as people and programs spell them.

#include <optional>
#include <string>
#include <string_view>

namespace nnmdb::formats {

/// Stands for infinity, which JSON lacks. It compares with every other number as infinity does.
inline constexpr std::string_view kLargestNumber = "1.7976931348623157e308";

/// The number in JSON, or nothing. Beyond JSON's spelling it takes +5, .5, 5., inf and Infinity.
[[nodiscard]] std::optional<std::string> number_as_json(std::string_view text, char decimal = '.');

/// The same for a number that has its thousands marked: 1,249.99, 1.249,99, 1 249, 1'249 or 12,34,567.
[[nodiscard]] std::optional<std::string> grouped_number_as_json(std::string_view text, char decimal);

/// Whether it is a number of either kind.
[[nodiscard]] bool is_spelled_number(std::string_view text, char decimal);

/// Whether a person would see a number in it, as in 02134, $5, 12% or (3.50).
[[nodiscard]] bool resembles_number(std::string_view text);

/// JSON in which Python's NaN has become null, and its Infinity the largest number.
[[nodiscard]] std::string with_finite_numbers(std::string_view json);

}  // namespace nnmdb::formats
