#pragma once

#include <filesystem>

#include "engine/lsm/store.h"

namespace nnmdb::engine {

/// Writes a snapshot of the store as a new database. A failure leaves `destination` as it was, and a crash
/// leaves it without a catalog.
void back_up(Store& store, const query::Snapshot& snapshot, const std::filesystem::path& destination);

}  // namespace nnmdb::engine
