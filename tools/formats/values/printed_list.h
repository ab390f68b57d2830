#pragma once

// Lists and dictionaries as programs print them into a cell.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace nnmdb::formats {

/// What an item without quotes is.
enum class BareItems : std::uint8_t {
  typed,  ///< A number, a boolean or a missing value: ['a', 1, None], ['a' 'b'], c("a", NA), {1,2}, {t,f}.
  words,  ///< Text, unless it is null: PostgreSQL's {a,"b c",NULL} and Spark's [a, b c, null].
};

/// Whether the text starts and ends as a list or dictionary does, whatever is between.
[[nodiscard]] bool resembles_list(std::string_view text);

/// Whether it is a vector as R prints one, which it does only for those that have not exactly one item.
[[nodiscard]] bool resembles_r_vector(std::string_view text);

/// The list, tuple, set or dictionary in JSON, or nothing if it is none.
[[nodiscard]] std::optional<std::string> printed_list_as_json(std::string_view text, BareItems items);

}  // namespace nnmdb::formats
