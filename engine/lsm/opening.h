#pragma once

#include <filesystem>
#include <memory>

#include "nnmdb/options.h"
#include "storage/catalog/catalog.h"

namespace nnmdb::engine {

/// Opens the catalog at `path`, or creates it if the options allow that. Throws unless it fits them.
std::shared_ptr<storage::Catalog> open_catalog(const std::filesystem::path& path, const Options& options);

/// Throws ErrorKind::incompatible unless the database at `path` has each of the settings that are given.
void check_settings(const std::filesystem::path& path, const storage::Settings& found, const Options& wanted);

}  // namespace nnmdb::engine
