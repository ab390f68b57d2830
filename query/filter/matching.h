#pragma once

// The rows that one test takes.

#include <cstring>
#include <string_view>

#include "nnmdb/id.h"
#include "query/filter/condition.h"
#include "query/filter/filter_source.h"

namespace nnmdb::query {

storage::Bitmap match_attribute(const FieldTest& test, FilterSource& source, storage::Budget& budget);

/// Takes the row's id for the field.
storage::Bitmap match_id(const FieldTest& test, IdKind ids, FilterSource& source, storage::Budget& budget);

inline TermKind kind_of_values(IdKind ids) { return ids == IdKind::text ? TermKind::text : TermKind::number; }

/// In linear time, which std::string_view::find() does not promise.
inline bool has_substring(std::string_view text, std::string_view part) {
  return part.empty() ||
         (!text.empty() && ::memmem(text.data(), text.size(), part.data(), part.size()) != nullptr);
}

}  // namespace nnmdb::query
