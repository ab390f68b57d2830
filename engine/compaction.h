#pragma once

// The writes that make segments: which rows and which segments go into each.

#include <filesystem>
#include <span>

#include "engine/staged_rows.h"
#include "engine/store.h"
#include "nnmdb/options.h"

namespace nnmdb::engine {

/// Commits rows to the buffer, or flushes it with them if they do not fit.
void put_rows(Store& store, std::span<const Id> ids, Vectors vectors);

/// Commits the user's rows in `staged`, and the buffer, as new segments.
void import_rows(Store& store, StagedRows& staged, const ImportOptions& options);

void merge_databases(Store& store, std::span<const std::filesystem::path> others,
                     const MergeOptions& options);

void compact(Store& store);

}  // namespace nnmdb::engine
