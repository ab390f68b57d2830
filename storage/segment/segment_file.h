#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include "storage/io/file.h"
#include "storage/io/read_queue.h"
#include "storage/runtime/budget.h"
#include "storage/runtime/memory.h"
#include "storage/runtime/slot.h"
#include "storage/segment/section.h"

namespace nnmdb::storage {

/// A finished segment file. Thread-safe.
///
/// LMDB does not check its tree pages, and a damaged one can crash a lookup. So readers find blocks
/// through the checksummed directory alone, in the file's map or by reading at their offsets.
class SegmentFile {
 public:
  /// With a `spare_directory`, opens a file that has lost its own, or its end. Such a file must not be
  /// mapped.
  SegmentFile(const std::filesystem::path& path, const SegmentSeal& seal, Disk& disk,
              Bytes spare_directory = {});
  SegmentFile(const SegmentFile&) = delete;
  SegmentFile& operator=(const SegmentFile&) = delete;
  ~SegmentFile();

  // Both throw ErrorKind::corrupt unless the items have this size. 0 stands for any.
  [[nodiscard]] const Section& section(std::string_view name, std::size_t item_bytes = 0) const;
  /// Null if there is none.
  [[nodiscard]] const Section* find_section(std::string_view name, std::size_t item_bytes) const;

  /// Throws ErrorKind::corrupt if the file is mapped and has been cut short, so that reading it would fault.
  void check_map() const {
    if (mapped()) check_size(file_, seal_);
  }

  /// Reads the whole file, and checks every checksum.
  void check_all() const;

  /// The one item of a section.
  [[nodiscard]] std::vector<std::byte> value(std::string_view name) const;

  /// Maps the file for good if the budget can spare its size, and says whether it is mapped.
  bool try_map(Budget& budget) const;
  /// Enters the pages that are in memory into the map, which spares searches a fault for each.
  void warm_map() const;
  [[nodiscard]] bool mapped() const { return map_.load(std::memory_order_acquire) != nullptr; }

  /// Where a chunk is in the map. Its bytes may be used after check_mapped().
  [[nodiscard]] const std::byte* mapped_chunk(const Section& section, std::size_t chunk) const {
    return map_.load(std::memory_order_relaxed) + section.offset_in_file(chunk);
  }

  /// Starts loading what check_mapped() reads first.
  void prefetch_check(const Section& section, std::size_t chunk) const {
    __builtin_prefetch(checked_.data() + bit_of(section, chunk) / 8);
  }

  /// Checks a mapped chunk, unless that was done before.
  void check_mapped(const Section& section, std::size_t chunk) const {
    const std::size_t bit = bit_of(section, chunk);
    const std::atomic_ref word(as<std::uint64_t>(checked_.data())[bit / 64]);
    const std::uint64_t mask = std::uint64_t{1} << bit % 64;
    if ((word.load(std::memory_order_relaxed) & mask) != 0) return;
    check(section, chunk, mapped_chunk(section, chunk));
    word.fetch_or(mask, std::memory_order_relaxed);
  }

  /// Throws ErrorKind::corrupt unless `bytes` are that chunk.
  void check(const Section& section, std::size_t chunk, const std::byte* bytes) const;

  /// Visits many items of a section, in any order. Ascending `item(index)` makes for the fewest reads.
  void gather(const Section& section, std::size_t count,
              const std::function<std::size_t(std::size_t index)>& item, Budget& budget,
              const std::function<void(std::size_t index, const std::byte*)>& visit) const;

  /// Reads through the page cache.
  void read(std::size_t offset, std::span<std::byte> out) const;
  /// The descriptor for a ReadQueue: one with O_DIRECT where io_uring is in use.
  [[nodiscard]] const File& queued_file() const { return reads_directly() ? *direct_ : file_; }
  [[nodiscard]] ReadPath unmapped_path() const {
    return reads_directly() ? ReadPath::io_uring : ReadPath::pread;
  }

  [[nodiscard]] const std::string& name() const { return file_.name(); }
  [[nodiscard]] const SegmentSeal& seal() const { return seal_; }
  [[nodiscard]] std::size_t bytes() const { return seal_.file_bytes; }
  /// What try_map() charges.
  [[nodiscard]] std::size_t map_cost() const { return bytes() + checked_bytes(); }
  /// No other file opened by this process has the same.
  [[nodiscard]] std::uint32_t serial() const { return serial_; }

 private:
  [[nodiscard]] bool reads_directly() const { return direct_ && disk_.has_ring(); }
  [[nodiscard]] std::size_t bit_of(const Section& section, std::size_t chunk) const {
    return first_bit_[static_cast<std::size_t>(&section - sections_.data())] + chunk;
  }
  [[nodiscard]] std::size_t checked_bytes() const { return round_up(first_bit_.back() / 8 + 8, kPage); }

  Disk& disk_;
  File file_;
  std::optional<File> direct_;
  SegmentSeal seal_;
  std::uint32_t serial_;
  std::vector<Section> sections_;
  std::vector<std::size_t> first_bit_;  // Of each section in checked_, and then the end.

  mutable std::mutex map_mutex_;
  mutable std::atomic<const std::byte*> map_ = nullptr;
  mutable Memory checked_;  // A bit for each chunk. Set up before map_, and holds the charge for both.
};

/// Reads the items of a section: straight from the map, or else through a buffer of its own.
class SectionCursor {
 public:
  /// A buffer size for reading in order.
  static constexpr std::size_t kScan = 256 * kKiB;

  /// Each read fetches about `readahead` bytes, and at least one chunk.
  SectionCursor(const SegmentFile& file, const Section& section, std::size_t readahead = 0)
      : file_(&file), section_(&section), mapped_(file.mapped()), readahead_(readahead) {}

  /// The bytes last until the next call.
  const std::byte* at(std::size_t item) {
    const std::size_t chunk = section_->chunk_of(item);
    if (chunk != chunk_) seek(chunk);
    return bytes_ + section_->offset_in_chunk(item);
  }

  /// Consecutive items from the first of `items` on: as many as its chunk has.
  Bytes run(Range items) {
    const std::byte* first = at(items.first);
    return {first, std::min(items.size() * section_->item_bytes,
                            section_->payload_bytes() - section_->offset_in_chunk(items.first))};
  }

  /// Copies items to `out`. Throws ErrorKind::corrupt unless the section has them.
  void copy(Range items, std::string& out);

  [[nodiscard]] std::size_t size() const { return section_->items; }

 private:
  void seek(std::size_t chunk);

  static constexpr std::size_t kNoChunk = ~std::size_t{0};

  const SegmentFile* file_;
  const Section* section_;
  bool mapped_;
  std::size_t readahead_;
  std::size_t chunk_ = kNoChunk;
  const std::byte* bytes_ = nullptr;
  std::vector<std::byte> buffer_;
  std::size_t first_buffered_ = 0;
  std::size_t buffered_ = 0;
};

}  // namespace nnmdb::storage
