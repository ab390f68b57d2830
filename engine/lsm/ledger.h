#pragma once

#include <atomic>
#include <filesystem>
#include <functional>
#include <optional>

#include "engine/lsm/damage.h"
#include "engine/lsm/shared_commits.h"
#include "engine/lsm/snapshot_loader.h"
#include "engine/lsm/write_turn.h"

namespace nnmdb::engine {

/// Aligned to its size, since Clang would otherwise need libatomic for an atomic one.
struct alignas(sizeof(std::optional<Layout>)) AskedLayout {
  std::optional<Layout> layout;
};

/// One handle's way to a database's commits: to read the latest, and through a WriteTransaction to add one.
struct Ledger {
  /// Makes this handle's relaxed commits durable.
  void sync() const {
    // The flag stays, since another thread may make a relaxed commit meanwhile. The next full one clears it.
    if (unsynced) catalog.sync();
  }

  /// Of this handle's new segments. It may be automatic.
  [[nodiscard]] Layout layout(const query::Snapshot& latest) const {
    return layout_to_store.load().layout.value_or(latest.settings.layout);
  }

  const std::filesystem::path& directory;
  storage::Catalog& catalog;
  const SegmentOpener opener;
  const Durability durability;
  /// What the user has asked for, until this handle's next commit stores it.
  std::atomic<AskedLayout> layout_to_store;

  /// Whether this handle serves searches, which then should find a new segment ready.
  const std::function<bool()> searched;
  const std::function<void()> after_commit;

  SnapshotLoader snapshots{directory, catalog, opener};
  WriterQueue writers = {};
  SharedCommits commits = {};
  DamagedSegments damaged{opener.budget};
  bool has_tidied = false;             ///< Guarded by the turn to write.
  std::atomic<bool> unsynced = false;  ///< The latest commit was relaxed.
  /// This handle has put rows in the buffer, so its long builds should leave memory for a flush.
  std::atomic<bool> has_buffered = false;
  std::atomic<bool> buffer_is_long = false;  ///< After this handle's latest commit, it was due for a flush.
  std::atomic<std::size_t> stagers = 0;      ///< Builds that have waited for their memory, and not ended.
};

}  // namespace nnmdb::engine
