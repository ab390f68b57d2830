#pragma once

#include <atomic>
#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <thread>

#include "engine/memory_plan.h"
#include "engine/snapshot_loader.h"
#include "nnmdb/options.h"
#include "query/reader.h"
#include "storage/catalog.h"
#include "storage/spill_file.h"

namespace nnmdb::engine {

/// What one open Database consists of.
struct Store {
  Store(const std::filesystem::path& path, const Options& options);

  [[nodiscard]] const storage::Settings& settings() const { return catalog->settings(); }
  [[nodiscard]] storage::Scratch scratch() { return {budget, disk, directory, false}; }
  void report(std::string_view phase, std::size_t done, std::size_t total) const {
    if (progress) progress({phase, done, total});
  }
  /// Throws unless this handle may write.
  void check_writable() const;

  const std::filesystem::path directory;
  const bool read_only;
  const std::function<void(const Progress&)> progress;
  /// From the environment variable NNMDB_WINDOW_ROWS, with which tests make every build spill and use
  /// windows of this many rows. 0 if it is not set.
  const std::size_t forced_window_rows;
  storage::Disk disk;
  const std::shared_ptr<storage::Catalog> catalog;
  const query::Measure measure;
  const MemoryPlan plan;
  storage::Budget budget;
  query::Counters counters;
  query::Reader reader;
  SnapshotLoader snapshots;
  /// The thread that has the turn to write through this handle, if any.
  std::atomic<std::thread::id> writer;
};

/// Throws ErrorKind::incompatible unless the database at `path` has each of the settings that are given.
void check_settings(const std::filesystem::path& path, const storage::Settings& found, const Options& wanted);

}  // namespace nnmdb::engine
