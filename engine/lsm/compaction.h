#pragma once

// Merging a database's own segments, while others read and write it.

#include "engine/lsm/claims.h"
#include "engine/lsm/merge_policy.h"
#include "engine/lsm/store.h"

namespace nnmdb::engine {

/// Does one merge of segments that nobody else is merging, if the rule finds one due. Says whether it did.
bool merge_if_due(Store& store, MergeRule rule);

/// What the store's Compactor does.
Compactor::Merge background_merges(Store& store);

/// For a writer that is about to add a segment: does the merges that the background has not kept up with.
/// This is what slows writers down.
void keep_up(Store& store);

/// Claims every segment, waiting for the merges of others to end. The caller does not have the turn.
Claims claim_all(Store& store);

/// Merges all segments into one without dead rows.
void merge_all(Store& store);

}  // namespace nnmdb::engine
