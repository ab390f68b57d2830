#pragma once

#include <atomic>
#include <memory>
#include <mutex>

#include "engine/api/store.h"
#include "storage/runtime/fork.h"

namespace nnmdb::engine {

/// The Store behind a handle. That is another one once the database has been replaced, and in the child of a
/// fork. Thread-safe.
class CurrentStore {
 public:
  /// Opens the database.
  CurrentStore(const std::filesystem::path& path, const Options& options);
  /// For a snapshot, which stays with its store.
  explicit CurrentStore(std::shared_ptr<Store> store);
  CurrentStore(const CurrentStore&) = delete;
  CurrentStore& operator=(const CurrentStore&) = delete;
  ~CurrentStore() { delete seat_.load(); }

  /// Throws if the handle cannot be used in this process, or what has taken the database's place cannot be
  /// opened.
  [[nodiscard]] std::shared_ptr<Store> get();
  /// At the handle's end. Null if it has no store in this process.
  [[nodiscard]] std::shared_ptr<Store> release();

 private:
  /// One process's. A child neither uses nor destroys its parent's.
  struct Seat {
    const std::uint64_t born = storage::fork_count();
    std::shared_ptr<Store> store = nullptr;  // Guarded by mutex. Null until a child has opened one.
    std::mutex mutex = {};
  };

  Seat& seat();
  [[nodiscard]] std::shared_ptr<Store> reopen(Store::Role role) const;

  std::filesystem::path directory_;
  std::optional<Options> options_;  // Nothing for a snapshot.
  Options kind_of_rows_;            // The settings that the handle's callers may have come to rely on.
  std::atomic<Seat*> seat_ = nullptr;
};

}  // namespace nnmdb::engine
