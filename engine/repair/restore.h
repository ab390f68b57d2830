#pragma once

#include <filesystem>

#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// Makes a snapshot the database at `directory`, which is missing, empty, or a database in any state. The
/// rename of the catalog does it, so a failure or a crash before that leaves the rows as they were.
void restore(const query::RowMetric& measure, const query::Snapshot& snapshot,
             const std::filesystem::path& directory);

}  // namespace nnmdb::engine
