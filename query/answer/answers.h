#pragma once

// From the rows that a search ranks to the hits of View::query().

#include <vector>

#include "nnmdb/query.h"
#include "query/search/searcher.h"

namespace nnmdb::query {

/// Throws ErrorKind::invalid_argument for options that mean nothing.
void check_query(const QueryOptions& options);

/// The queries and the options have passed their checks. With `steps`, there is only one query.
std::vector<QueryHits> answer(Searcher& searcher, const Snapshot& snapshot, const Points& queries,
                              const SearchOptions& search, const QueryOptions& options,
                              storage::Budget& budget, std::vector<SearchStep>* steps = nullptr);

}  // namespace nnmdb::query
