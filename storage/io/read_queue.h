#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <string_view>
#include <vector>

#include "storage/io/file.h"
#include "storage/io/ring.h"

namespace nnmdb::storage {

enum class ReadPath { map, io_uring, pread };

std::string_view to_string(ReadPath path);

/// How one database reads its files, and how often it has.
struct Disk {
  /// Takes the path that the environment variable NNMDB_READ_PATH names, if it is set.
  Disk();

  bool may_map = true;   ///< Segments that fit the budget are mapped.
  bool use_ring = true;  ///< Others are read with io_uring and O_DIRECT. See has_ring().
  std::atomic<std::uint64_t> reads = 0;
  /// Those that this thread has made of any disk.
  static inline thread_local std::uint64_t thread_reads = 0;

  void count_read() {
    reads.fetch_add(1, std::memory_order_relaxed);
    ++thread_reads;
  }

  /// Whether rings may be used and the system offers them. It is asked at the first call.
  bool has_ring();

 private:
  std::once_flag probed_;
  bool offers_rings_ = false;
};

/// Reads in flight on behalf of one thread: through io_uring, or else by pread, one at a time.
class ReadQueue {
 public:
  ReadQueue(Disk& disk, std::size_t depth);
  ReadQueue(const ReadQueue&) = delete;
  ReadQueue& operator=(const ReadQueue&) = delete;
  /// Waits for reads in flight, so their buffers must outlive the queue.
  ~ReadQueue();

  /// The buffer that a read of `size` bytes needs at any offset and alignment.
  static std::size_t buffer_bytes(std::size_t size);

  /// Starts reading `size` bytes at `offset`, widened to the file's alignment, into the page-aligned
  /// `buffer`. Returns where in it the bytes will be. `tag` is below the depth and not in flight.
  const std::byte* submit(const File& file, std::size_t offset, std::size_t size, std::byte* buffer,
                          std::size_t tag);

  /// Hands the reads to the kernel now, for a caller with other work to do before it waits.
  void dispatch();

  /// The tag of a read that is complete. After an exception, the queue can only be destroyed.
  std::size_t wait();

  [[nodiscard]] std::size_t in_flight() const { return in_flight_; }

 private:
  struct Request {
    const File* file = nullptr;
    std::size_t offset = 0;
    std::byte* buffer = nullptr;
    std::size_t size = 0;    // Aligned.
    std::size_t needed = 0;  // The file may end after this many bytes.
  };

  void enqueue(std::size_t tag);
  int reap(std::size_t& tag);
  std::int64_t read_now(std::size_t tag);

  Disk& disk_;
  Ring ring_;
  std::vector<Request> requests_;
  std::vector<std::size_t> waiting_;  // Without a ring: tags not yet read, as a circular queue.
  std::size_t next_waiting_ = 0;
  std::size_t in_flight_ = 0;
};

}  // namespace nnmdb::storage
