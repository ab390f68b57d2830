#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "query/search/nearest.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// Maximal marginal relevance: the places in `candidates` of up to k, in the order in which they are chosen.
/// The candidates' scores are their distances from the query, and ascend. See QueryOptions::diversity.
std::vector<std::size_t> choose_diverse(std::span<const Nearest::Entry> candidates, std::size_t k,
                                        double diversity, const RowMetric& measure, RowFinder& rows,
                                        storage::Budget& budget, Stats& work);

}  // namespace nnmdb::query
