#pragma once

#include <array>
#include <atomic>
#include <cstdint>
#include <map>
#include <mutex>

#include "storage/runtime/budget.h"
#include "storage/runtime/memory.h"

namespace nnmdb::storage {

/// Recently read chunks of files. It takes what its budget has free, gives that back when other work needs
/// it, and grows again afterwards. Thread-safe.
class ChunkCache {
 public:
  /// Chunks of about one size.
  ///
  /// It is set-associative, so it needs no index beside the chunks. A chunk must be hit to outlast the others
  /// of its set, which keeps the few that many searches share. Its memory comes in *slabs*, and a key's slab
  /// is found by linear hashing, so one slab more or fewer moves only one slab's keys.
  class Shelf {
   public:
    Shelf(ChunkCache& cache, std::size_t chunk_bytes);

    /// Copies the chunk to `out` if it is held. Keys are not 0.
    bool get(std::uint64_t key, std::span<std::byte> out);
    void put(std::uint64_t key, Bytes chunk);

   private:
    friend class ChunkCache;
    static constexpr std::size_t kWays = 7;
    static constexpr std::size_t kMostSlabs = 128;

    struct Set {
      std::array<std::uint64_t, kWays> keys;
      std::array<std::uint8_t, kWays> credits;
      std::uint8_t hand;
    };
    struct Slab {
      std::mutex mutex;
      Memory memory;  // Guarded by mutex. The sets, then their chunks.
    };

    /// Calls use(set, its chunks) under the lock of the key's slab, if there is one.
    template <class Use>
    bool with_set(std::uint64_t key, const Use& use);
    /// Needs the cache's mutex.
    void resize(std::size_t bytes);

    ChunkCache& cache_;
    std::size_t chunk_bytes_;
    std::size_t slab_bytes_;
    std::size_t sets_;  // In a slab.
    std::atomic<std::size_t> size_ = 0;
    std::atomic<std::uint64_t> last_used_ = 0;  // By the cache's clock.
    std::size_t most_chunks_ = 0;               // Of any one section. Guarded by the cache's mutex.
    std::atomic<std::size_t> puts_ = 0;
    std::array<Slab, kMostSlabs> slabs_;
  };

  /// A budget has one cache at most.
  explicit ChunkCache(Budget& budget);
  ChunkCache(const ChunkCache&) = delete;
  ChunkCache& operator=(const ChunkCache&) = delete;
  ~ChunkCache();

  /// For the chunks of a section that has this many. It lasts as long as the cache.
  Shelf& shelf_for(std::size_t chunk_bytes, std::size_t chunks);

 private:
  /// Shares what the budget allows now among the shelves that are in use.
  void share_out();

  Budget& budget_;
  std::atomic<std::uint64_t> clock_ = 0;
  std::mutex mutex_;
  std::map<std::size_t, Shelf> shelves_;  // Guarded by mutex_.
};

}  // namespace nnmdb::storage
