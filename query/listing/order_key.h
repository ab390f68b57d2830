#pragma once

// Rows are listed by the *order key* of a field's fact. That is the fact itself, but for a date, whose
// spellings do not sort as its instants do.

#include <string>
#include <string_view>

#include "query/filter/field_name.h"

namespace nnmdb::query {

/// Of a boolean, a number or a text. It is the fact, or in `scratch`.
std::string_view order_key(std::string_view fact, std::string& scratch);

/// Of the first boolean, number or text that a row has in the field. Empty if it has none.
std::string order_key_of_row(const FieldName& field, std::string_view attributes);

/// Facts before this range have a lower key, and those after it a higher one.
TextRange facts_near(std::string_view key);

}  // namespace nnmdb::query
