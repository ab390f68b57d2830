#pragma once

#include <cstddef>
#include <filesystem>

namespace nnmdb::storage {

/// The machine's memory, or the lowest limit of the process's control groups (v1 or v2) if that is less.
/// `root` is where /proc and /sys are found.
std::size_t allowed_memory(const std::filesystem::path& root = "/");

/// The lowest CPU quota of those groups, in cores and rounded up. The largest number if they have none.
std::size_t allowed_cores(const std::filesystem::path& root = "/");

}  // namespace nnmdb::storage
