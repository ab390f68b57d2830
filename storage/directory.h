#pragma once

// The names in a database's directory.

#include <cstdint>
#include <filesystem>
#include <span>

#include "storage/file.h"

namespace nnmdb::storage {

std::filesystem::path catalog_path(const std::filesystem::path& directory);
/// A new catalog has this name until it is complete.
std::filesystem::path unfinished_catalog_path(const std::filesystem::path& directory);
std::filesystem::path segment_path(const std::filesystem::path& directory, std::uint64_t number);
/// A name that no other spill file has, for file systems without O_TMPFILE.
std::filesystem::path spill_path(const std::filesystem::path& directory);

/// Waits for the turn to write, among all threads and processes. It lasts until the result is destroyed.
[[nodiscard]] File lock_for_writing(const std::filesystem::path& directory);

/// Removes what an interrupted writer left: segments other than those `kept`, and spill files. The caller
/// has the turn to write.
void remove_leftovers(const std::filesystem::path& directory, std::span<const std::uint64_t> kept);

}  // namespace nnmdb::storage
