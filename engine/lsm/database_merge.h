#pragma once

#include <filesystem>
#include <span>

#include "engine/lsm/store.h"
#include "nnmdb/options.h"

namespace nnmdb::engine {

/// Joins the rows of other databases, and the store's own, into one segment.
void merge_databases(Store& store, std::span<const std::filesystem::path> others,
                     const MergeOptions& options);

}  // namespace nnmdb::engine
