#pragma once

// What the C API's queries share, with words or without.

#include "engine/api/c/calls.h"

// NOLINTNEXTLINE(readability-identifier-naming): the name is that of nnmdb.h.
struct nnmdb_answers {
  std::vector<nnmdb::QueryHits> lists;
};

namespace nnmdb::c {

[[nodiscard]] QueryOptions query_options_of(const nnmdb_query_options* options);

}  // namespace nnmdb::c
