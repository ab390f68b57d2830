#pragma once

#include "engine/draft/patch_draft.h"
#include "query/search/searcher.h"

// S-Merge of a small graph with a large one. Only pairs from different graphs are compared, as in the paper.
// But where its descent would go through all rows of both, each row of the small graph descends alone: a walk
// of the large graph meets its neighbours' neighbours until none is nearer, and the rows that it finds, and
// those that list them, meet it as their lists are written.

namespace nnmdb::engine {

/// How many rows of the base each added row looks for, and so offers itself to.
std::size_t found_per_row(const query::Segment& base);

/// Fills a draft's slot map, its added rows with their lists and edges, and the offers to the rows of the
/// base. `base` is a snapshot of the base alone, which is searched with the handle's `budget`.
void join_addition(PatchDraft& draft, query::Searcher& searcher, const query::Snapshot& base,
                   storage::Budget& budget);

}  // namespace nnmdb::engine
