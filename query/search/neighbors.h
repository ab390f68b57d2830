#pragma once

// The k-NN graph of a snapshot. A stored list covers its own segment, so it is completed by searching the
// other segments and the buffer. A row without enough live entries is searched for everywhere.

#include <cstddef>
#include <functional>
#include <span>

#include "query/search/searcher.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// Throws ErrorKind::not_found.
Hits neighbors(Searcher& searcher, const Snapshot& snapshot, const Id& id, std::size_t k,
               storage::Budget& budget);

/// Visits the neighbours that every selected row has among those, by ascending id.
void for_each_neighborhood(Searcher& searcher, const Snapshot& snapshot, Selection& selection, std::size_t k,
                           storage::Budget& budget,
                           const std::function<void(const Id&, std::span<const Hit>)>& visit);

/// Visits the same lists in the order in which the rows are stored, each with its nearest first. The entries
/// may lack their keys. It takes about a mebibyte of the budget.
void for_each_list(Searcher& searcher, const Snapshot& snapshot, Selection& selection, std::size_t k,
                   storage::Budget& budget,
                   const std::function<void(std::span<const Nearest::Entry>)>& visit);

}  // namespace nnmdb::query
