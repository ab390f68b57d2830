#pragma once

// The rows that one test takes.

#include <algorithm>
#include <cstring>
#include <span>
#include <string_view>

#include "nnmdb/id.h"
#include "query/filter/condition.h"
#include "query/filter/filter_source.h"

namespace nnmdb::query {

/// With `within`, it may be wrong about other rows, and reads none of them.
storage::Bitmap match_attribute(const FieldTest& test, FilterSource& source, storage::Budget& budget,
                                const storage::Bitmap* within = nullptr);

/// Adds the rows whose terms may lack a value of the name, since a list is on the way to it.
void mark_rows_beyond_terms(const FieldName& name, FilterSource& source, storage::Bitmap& rows);

// These take the row's id for the field.
storage::Bitmap match_id(const FieldTest& test, IdKind ids, FilterSource& source, storage::Budget& budget);
/// The rows that pass all of the tests, which are is_order().
storage::Bitmap match_id_range(std::span<const FieldTest* const> tests, IdKind ids, FilterSource& source,
                               storage::Budget& budget);

inline TermKind kind_of_values(IdKind ids) { return ids == IdKind::text ? TermKind::text : TermKind::number; }

/// In linear time, which std::string_view::find() does not promise.
inline bool has_substring(std::string_view text, std::string_view part) {
  return part.empty() ||
         (!text.empty() && ::memmem(text.data(), text.size(), part.data(), part.size()) != nullptr);
}

/// Whether one of the values is a text within this one.
inline bool has_a_part(std::string_view text, std::span<const Literal> values) {
  return std::any_of(values.begin(), values.end(), [&](const Literal& value) {
    return value.kind == TermKind::text && has_substring(text, value.text);
  });
}

}  // namespace nnmdb::query
