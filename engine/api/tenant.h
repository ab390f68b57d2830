#pragma once

#include <atomic>
#include <chrono>
#include <cstddef>

#include "engine/lsm/snapshot_loader.h"
#include "query/search/searcher.h"

namespace nnmdb::engine {

/// One of the handles that share the default budget. Maps and codes stay once they are loaded, so the first
/// databases to be searched would keep it for good. Instead, one that is searched and lacks memory takes that
/// of those which are idle. Thread-safe.
class Tenant {
 public:
  /// One call on the handle, for its length.
  class Visit {
   public:
    /// Null for a handle with a budget of its own.
    explicit Visit(Tenant* tenant);
    Visit(const Visit&) = delete;
    Visit& operator=(const Visit&) = delete;
    ~Visit();

   private:
    Tenant* tenant_;
  };

  Tenant(SnapshotLoader& snapshots, const query::Searcher& searcher, const storage::Budget& budget);
  Tenant(const Tenant&) = delete;
  Tenant& operator=(const Tenant&) = delete;
  ~Tenant();

 private:
  using Time = std::chrono::steady_clock::time_point;
  struct All;

  void make_room(Time now);
  void give_up_memory();

  SnapshotLoader& snapshots_;
  const query::Searcher& searcher_;
  const storage::Budget& budget_;
  std::atomic<std::size_t> calls_ = 0;
  std::atomic<Time> last_call_ = Time();  // To within a second.
  std::atomic<bool> emptied_ = true;      // It has given its memory up, and had no call since.
};

}  // namespace nnmdb::engine
