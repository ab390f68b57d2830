#pragma once

// The writes that bring rows and take them away: into the buffer, or as new segments.

#include <cstdint>
#include <functional>
#include <string_view>

#include "engine/build/staged_rows.h"
#include "engine/build/user_rows.h"
#include "engine/lsm/write_transaction.h"
#include "nnmdb/options.h"

namespace nnmdb::engine {

/// Commits to the buffer, or flushes it with the rows if they do not fit. If that is likely, it calls
/// `before_flush` before it takes the turn.
void commit_write(Ledger& ledger, BuildSite& site, const Write& write,
                  const std::function<void()>& before_flush);

// Both return how many rows there were.
std::uint64_t erase_ids(Ledger& ledger, const std::function<Ids()>& next);
std::uint64_t erase_matches(Ledger& ledger, std::string_view where, const Params& params);

/// Commits the user's rows in `staged`, and the buffer, as new segments.
void commit_import(BuildSite& site, WriteTransaction& transaction, StagedRows& staged,
                   const ImportOptions& options);

/// Turns the buffer into a segment.
void flush_buffer(Ledger& ledger, BuildSite& site);

/// Builds the staged rows, if any, into a segment of the transaction.
void add_segment(BuildSite& site, WriteTransaction& transaction, StagedRows& staged);

}  // namespace nnmdb::engine
