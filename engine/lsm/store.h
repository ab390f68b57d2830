#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <mutex>

#include "engine/build/memory_plan.h"
#include "engine/lsm/compactor.h"
#include "engine/lsm/snapshot_loader.h"
#include "engine/lsm/write_turn.h"
#include "nnmdb/options.h"
#include "query/search/searcher.h"
#include "storage/catalog/catalog.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::engine {

/// What one open Database consists of.
struct Store {
  Store(const std::filesystem::path& path, const Options& options);

  [[nodiscard]] const storage::Settings& settings() const { return catalog->settings(); }
  [[nodiscard]] storage::Scratch scratch() { return {budget, disk, directory, false}; }

  /// Throws in a child of the process that opened it.
  void check_process() const;
  /// Throws unless this handle may write.
  void check_writable() const;
  /// Makes this handle's relaxed commits durable.
  void sync();

  const std::uint64_t born;  ///< The storage::fork_count() at its opening.
  const std::filesystem::path directory;
  const bool read_only;
  const Durability durability;
  /// From the environment variable NNMDB_WINDOW_ROWS, with which tests make every build spill and use
  /// windows of this many rows. 0 if it is not set.
  const std::size_t forced_window_rows;
  storage::Disk disk;
  const std::shared_ptr<storage::Catalog> catalog;
  const bool background_compaction;
  const query::RowMetric measure;
  const MemoryPlan plan;
  storage::Budget budget;
  ThreadLimit threads;
  const Task task;  ///< Of every call.
  query::Counters counters;
  query::Searcher searcher;
  SnapshotLoader snapshots;

  WriterQueue writers;
  bool has_tidied = false;             ///< Guarded by the turn to write.
  std::atomic<bool> unsynced = false;  ///< The latest commit was relaxed.

  std::mutex build_mutex;               ///< Held while a build takes its memory.
  std::atomic<std::size_t> builds = 0;  ///< Those that have memory.

  Compactor compactor;  ///< Last, so that it stops first.
};

/// Throws ErrorKind::incompatible unless the database at `path` has each of the settings that are given.
void check_settings(const std::filesystem::path& path, const storage::Settings& found, const Options& wanted);

}  // namespace nnmdb::engine
