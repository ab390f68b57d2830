#pragma once

#include <deque>
#include <vector>

#include "storage/io/chunk_cache.h"
#include "storage/io/read_queue.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

/// A chunk of a section that a walk is waiting for.
struct Want {
  const storage::Section* section;
  std::uint32_t chunk;
};

/// Fetches chunks for one thread's walks, from the cache or the disk, many at once. They arrive in any order.
class ChunkReader {
 public:
  static constexpr std::size_t kMostDepth = 64;

  struct Arrival {
    std::size_t walk;
    Want want;
    const std::byte* bytes;  ///< Checked, and valid until the next request.
  };

  /// The buffers and the cache outlive it.
  ChunkReader(storage::Disk& disk, const storage::Memory& buffers, storage::ChunkCache& cache)
      : buffers_(buffers), cache_(cache), requests_(kMostDepth), queue_(disk, kMostDepth) {}

  /// Turns to these sections of a file, while it is idle. The buffers can take a chunk of each.
  void use(const storage::SegmentFile& file, std::span<const storage::Section* const> sections);

  /// The requests that can be under way at once.
  [[nodiscard]] std::size_t depth() const { return depth_; }
  [[nodiscard]] bool has_room() const { return !free_.empty(); }
  [[nodiscard]] bool idle() const { return free_.size() == depth_; }

  void request(std::size_t walk, Want want);
  /// For a caller with other work to do before it receives.
  void dispatch() { queue_.dispatch(); }
  Arrival receive();

 private:
  [[nodiscard]] storage::ChunkCache::Shelf& shelf_of(const storage::Section* section) const;

  const storage::Memory& buffers_;
  storage::ChunkCache& cache_;
  const storage::SegmentFile* file_ = nullptr;
  std::vector<std::pair<const storage::Section*, storage::ChunkCache::Shelf*>> shelves_;
  std::size_t buffer_bytes_ = 0;
  std::size_t depth_ = 0;
  std::vector<Arrival> requests_;  // By tag.
  std::vector<std::size_t> free_;
  std::deque<std::size_t> cached_;
  storage::ReadQueue queue_;
};

}  // namespace nnmdb::query
