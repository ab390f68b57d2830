#pragma once

#include <cstddef>
#include <filesystem>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "storage/io/file.h"
#include "storage/io/read_queue.h"
#include "storage/io/scattered_read.h"
#include "storage/runtime/budget.h"
#include "storage/spill/sector_sums.h"

namespace nnmdb::storage {

/// Where a job keeps its intermediate data.
struct Scratch {
  Budget& budget;
  Disk& disk;
  std::filesystem::path directory;
  /// Keep tables in spill files rather than in memory.
  bool spill = false;
};

/// The bare file of a SpillFile.
File create_nameless(const std::filesystem::path& directory);

/// A file that has no name, so it is gone once it is closed, by a crash too. It bypasses the page cache where
/// the file system allows. Every read is checked against what was written, and throws ErrorKind::corrupt if
/// that differs. Threads may use it at once, unless one writes a page that another uses.
class SpillFile {
 public:
  explicit SpillFile(const std::filesystem::path& directory);

  /// Offsets, sizes and addresses are whole pages. What was never written is zeros.
  void read(std::size_t offset, std::span<std::byte> out) const;
  void write(std::size_t offset, Bytes bytes) const;
  /// Lengthens the file.
  void extend(std::size_t size) const { file_.resize(size); }

  /// As storage::read_scattered(): pieces of any size, at any offset.
  void read_scattered(const Pieces& pieces, Disk& disk, Budget& budget,
                      const std::function<void(std::size_t piece, const std::byte*)>& visit) const;

 private:
  friend class SpillQueue;

  void check(std::size_t offset, Bytes sectors) const;

  File file_;
  std::unique_ptr<SectorSums> sums_;
};

/// A ReadQueue for spill files. wait() checks the bytes.
class SpillQueue {
 public:
  SpillQueue(Disk& disk, std::size_t depth) : reads_(depth), queue_(disk, depth) {}

  const std::byte* submit(const SpillFile& file, std::size_t offset, std::size_t size, std::byte* buffer,
                          std::size_t tag);
  void dispatch() { queue_.dispatch(); }
  std::size_t wait();
  [[nodiscard]] std::size_t in_flight() const { return queue_.in_flight(); }

 private:
  struct Read {
    const SpillFile* file = nullptr;
    std::size_t offset = 0;
    Bytes sectors;
  };

  std::vector<Read> reads_;
  ReadQueue queue_;
};

}  // namespace nnmdb::storage
