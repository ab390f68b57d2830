#pragma once

#include "engine/draft/patch_draft.h"
#include "query/search/searcher.h"

// S-Merge of a small graph with a large one. Only pairs from different graphs are compared, as in the paper.
// But where its descent would go through all rows of both, each row of the small graph descends alone: a walk
// of the large graph meets its neighbours' neighbours until none is nearer, and the rows that it finds, and
// those that list them, meet it as their lists are written.

namespace nnmdb::engine {

/// How many rows of the base each sought row looks for, and so offers itself to.
std::size_t found_per_row(const query::Segment& base);

/// How to find those.
struct BaseFinder {
  query::Searcher& searcher;
  const query::Snapshot& alone;  ///< Of the base.
  storage::Budget& budget;       ///< The handle's, for the searches.
  bool scans;                    ///< One pass over the base's rows takes the place of the walks.
};

/// Fills a draft's slot map, its sought rows with their lists and edges, and the offers to the rows of the
/// base. `border` has the rows to seek if the draft adjoins, and is null otherwise.
void join_addition(PatchDraft& draft, const BaseFinder& finder, const storage::SlotSet* border);

}  // namespace nnmdb::engine
