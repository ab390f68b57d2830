#pragma once

// The writes that bring rows and take them away: into the buffer, or as new segments.

#include <cstdint>
#include <functional>
#include <optional>
#include <string_view>

#include "engine/build/staged_rows.h"
#include "engine/build/user_rows.h"
#include "engine/lsm/flusher.h"
#include "engine/lsm/write_transaction.h"
#include "nnmdb/options.h"

namespace nnmdb::engine {

/// Commits to the buffer, or as a segment if the rows are too many for that.
void commit_write(Ledger& ledger, BuildSite& site, Flusher& flusher, const Write& write);

// These return how many rows there were.
std::uint64_t erase_ids(Ledger& ledger, Ids ids);
std::uint64_t erase_ids(Ledger& ledger, const std::function<Ids()>& next);
std::uint64_t erase_matches(Ledger& ledger, std::string_view where, const Params& params);

/// Commits the user's rows in `staged` as new segments.
void commit_import(Ledger& ledger, BuildSite& site, const Flusher& flusher, StagedRows& staged,
                   const ImportOptions& options);

}  // namespace nnmdb::engine
