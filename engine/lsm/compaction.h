#pragma once

// Merging a database's own segments, while others read and write it.

#include "engine/build/build_site.h"
#include "engine/lsm/claims.h"
#include "engine/lsm/compactor.h"
#include "engine/lsm/ledger.h"
#include "engine/lsm/merge_policy.h"

namespace nnmdb::engine {

/// Folds the updates of one segment that nobody else is merging, if that is due or its text index is not
/// the database's. Says whether it did.
bool fold_if_due(Ledger& ledger, BuildSite& site);

/// Does one merge of segments that nobody else is merging, if the rule finds one due. Says whether to ask
/// again. An input that turns out to be damaged is noted in the ledger, and left out from then on.
bool merge_if_due(Ledger& ledger, BuildSite& site, MergeRule rule);

/// The segments whose merge is due, and that nobody is merging yet.
std::size_t merge_backlog(Ledger& ledger, const query::Snapshot& now);

/// What a handle's Compactor does.
Compactor::Merge background_merges(Ledger& ledger, BuildSite& site);

/// For a writer that is about to add a segment: does the merges that are due if there is no background work,
/// and those that cannot wait if that is paused.
void keep_up(Ledger& ledger, BuildSite& site, const Compactor& compactor);

/// Claims every segment, waiting for the merges of others to end. The caller does not have the turn.
Claims claim_all(Ledger& ledger);

/// Merges the claimed segments into one without dead rows, in the layout that is wanted.
void merge_all(Ledger& ledger, BuildSite& site, const Claims& claims);

}  // namespace nnmdb::engine
