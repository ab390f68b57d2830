#pragma once

// A row's attributes: a JSON object, or an empty text for none.

#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "nnmdb/param.h"
#include "query/filter/terms.h"

namespace nnmdb::query {

/// Visits the terms of every value that objects lead to, and of the booleans, numbers and texts in such
/// lists. Throws ErrorKind::invalid_argument, with the cause and the place, for attributes that a row cannot
/// have.
void for_each_term(std::string_view attributes, const std::function<void(const std::string& term)>& visit);

/// Visits every field, null or not and in lists too, with the keys that lead to it.
void for_each_key(std::string_view attributes,
                  const std::function<void(Field, std::span<const std::string_view> keys)>& visit);

/// Valid attributes as they are stored, on one line.
std::string without_spaces(std::string_view attributes);

/// A JSON boolean, number or text, or an array of those, with no spaces around it. Otherwise nothing.
std::optional<Param> json_param(std::string_view json);

/// UTF-8 text as a JSON string.
std::string json_text(std::string_view text);

/// The place of the first byte that is not UTF-8, or npos.
std::size_t find_invalid_utf8(std::string_view text);

}  // namespace nnmdb::query
