#pragma once

// From the rows that a search ranks to the hits of View::query().

#include <vector>

#include "query/answer/nearest_rows.h"

namespace nnmdb::query {

/// Without the backquotes that a filter needs around some keys. Throws ErrorKind::invalid_argument for
/// options that mean nothing.
QueryOptions checked_options(QueryOptions options);

/// The queries have passed their check.
std::vector<QueryHits> answer(const Question& question, const Points& queries);

}  // namespace nnmdb::query
