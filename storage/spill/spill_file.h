#pragma once

#include <cstddef>
#include <filesystem>

#include "storage/io/file.h"
#include "storage/io/read_queue.h"
#include "storage/runtime/budget.h"

namespace nnmdb::storage {

/// Where a job keeps its intermediate data.
struct Scratch {
  Budget& budget;
  Disk& disk;
  std::filesystem::path directory;
  /// Keep tables in spill files rather than in memory.
  bool spill = false;
};

/// Creates a file in `directory` that has no name, so it is gone once it is closed, by a crash too. It
/// bypasses the page cache where the file system allows, and is read and written in whole pages.
File create_spill_file(const std::filesystem::path& directory);

}  // namespace nnmdb::storage
