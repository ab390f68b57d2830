#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <mutex>
#include <optional>
#include <utility>

#include "base/bytes.h"
#include "storage/io/file.h"

namespace nnmdb::storage {

/// The least that a disk reads directly, so checking never makes a read longer.
inline constexpr std::size_t kSector = 512;

/// A checksum for each sector of a file of any size, in 16 KiB of memory. The rest, a 128th of the file's
/// size, is in a second file, which the page cache serves as far as it has room. Thread-safe.
class SectorSums {
 public:
  /// `create` is called once the sums outgrow the memory. Its file must not be direct.
  explicit SectorSums(std::function<File()> create) : create_(std::move(create)) {}

  /// Offsets and sizes are whole sectors.
  void record(std::size_t offset, Bytes sectors);
  /// The offset of the first sector that is not as recorded. One that never was must be zeros.
  std::optional<std::size_t> first_mismatch(std::size_t offset, Bytes sectors);

 private:
  static constexpr std::size_t kLineSums = 1024;
  using Sums = std::array<std::uint32_t, kLineSums>;

  struct Line {
    std::size_t number = 0;
    bool changed = false;
    Sums sums{};
  };

  template <class Visit>
  void for_each_line(std::size_t offset, Bytes sectors, const Visit& visit);
  Line& fetch(std::size_t number);

  std::function<File()> create_;
  std::mutex mutex_;  // For all below.
  std::array<Line, 4> lines_;
  std::optional<File> file_;
  std::size_t stored_lines_ = 0;
};

}  // namespace nnmdb::storage
