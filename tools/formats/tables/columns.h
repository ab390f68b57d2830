#pragma once

// Which columns of a table, or fields of JSON objects, hold the id, the vector and the attributes.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tools/formats/rows/input_options.h"

namespace nnmdb::formats {

struct Column {
  std::string name;
  std::vector<std::string_view> cells = {};  ///< Those of the first rows that are not empty.
};

/// Where the columns come from.
enum class Heading : std::uint8_t { none, header, json };

/// Columns by their index.
struct Roles {
  std::optional<std::size_t> id;
  std::string guessed_id;           ///< As Contents::guessed_ids.
  std::vector<std::size_t> vector;  ///< One for each dimension, or one with a list.
  bool is_list = false;
  std::vector<std::size_t> attributes;
  std::size_t dimensions = 0;                ///< What most rows have. 0 if that is unknown.
  std::vector<std::string> dimension_names;  ///< If a header names each.
  std::string description;                   ///< For the user to check.
};

/// Takes what the options name, and finds the rest. Throws InputFault, with the flag that settles it, where
/// there is more than one likely reading.
[[nodiscard]] Roles choose_roles(std::span<const Column> columns, Heading heading, char decimal,
                                 const InputOptions& options);

/// Throws InputFault if a table cannot have so many within a budget of `memory`, where 0 is ample.
void check_column_count(std::size_t columns, std::uint64_t memory);

/// Whether a column of this name is likely to tell the rows apart.
[[nodiscard]] bool is_named_like_id(std::string_view name);

[[nodiscard]] bool is_named_like_vector(std::string_view name);

/// The values in a list without brackets, or 0 if the text is none.
[[nodiscard]] std::size_t bare_list_length(std::string_view text);

}  // namespace nnmdb::formats
