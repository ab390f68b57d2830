#pragma once

#include <filesystem>

#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// Writes a snapshot's files into a new directory, under the numbers that it has for them.
void write_database(const query::RowMetric& measure, const query::Snapshot& snapshot,
                    const std::filesystem::path& directory);

/// Writes a snapshot as a new database. A failure leaves `destination` as it was, and a crash
/// leaves it without a catalog.
void back_up(const query::RowMetric& measure, const query::Snapshot& snapshot,
             const std::filesystem::path& destination);

}  // namespace nnmdb::engine
