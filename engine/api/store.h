#pragma once

#include <filesystem>
#include <memory>
#include <optional>

#include "engine/api/tenant.h"
#include "engine/build/build_site.h"
#include "engine/lsm/compactor.h"
#include "engine/lsm/flusher.h"
#include "engine/lsm/ledger.h"
#include "nnmdb/options.h"

namespace nnmdb::engine {

/// Owns the parts of one open Database. Only the public classes see it, and hand each job the parts that it
/// needs.
struct Store {
  enum class Role {
    first,
    successor,  ///< Of one whose database was replaced. It reads the new one, and refuses to write it.
  };

  Store(const std::filesystem::path& path, const Options& options, Role own_role);

  /// Begins the background work.
  void start();
  /// Ends it, and makes all commits durable.
  void stop();

  [[nodiscard]] const storage::Settings& settings() const { return catalog->settings(); }

  /// Throws in a child of the process that opened it.
  void check_process() const;
  /// Throws unless this handle may write.
  void check_writable() const;

  const std::uint64_t born;  ///< The storage::fork_count() at its opening.
  const std::filesystem::path directory;
  const Role role;
  const bool read_only;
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
  BuildSite site;
  Ledger ledger;
  std::optional<Tenant> tenant;  ///< Unless it has a budget of its own.
  // Last, so that they stop first.
  Compactor compactor;
  Flusher flusher;
};

}  // namespace nnmdb::engine
