#pragma once

#include <filesystem>

#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// Writes a snapshot as a new database. A failure leaves `destination` as it was, and a crash
/// leaves it without a catalog.
void back_up(const query::RowMetric& measure, const query::Snapshot& snapshot,
             const std::filesystem::path& destination);

}  // namespace nnmdb::engine
