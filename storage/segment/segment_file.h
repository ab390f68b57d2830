#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <functional>
#include <memory>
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
#include "storage/segment/segment_map.h"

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

  // Both throw ErrorKind::corrupt unless the items have this size. 0 stands for any.
  [[nodiscard]] const Section& section(std::string_view name, std::size_t item_bytes = 0) const;
  /// Null if there is none.
  [[nodiscard]] const Section* find_section(std::string_view name, std::size_t item_bytes) const;

  /// In the order in which they were begun.
  [[nodiscard]] std::span<const Section> sections() const { return sections_; }

  /// Throws ErrorKind::corrupt if the file is mapped and has been cut short, so that reading it would fault.
  void check_map() const {
    if (mapped_bytes() != 0) check_size(file_, seal_);
  }

  /// Reads the whole file, and checks every checksum.
  void check_all() const;

  /// The one item of a section.
  [[nodiscard]] std::vector<std::byte> value(std::string_view name) const;

  /// Maps the sections within these bytes if nothing is mapped and the budget can spare them. Says whether
  /// anything is mapped.
  bool try_map(Budget& budget, Range bytes) const;
  /// What try_map() charges.
  [[nodiscard]] std::size_t map_cost(Range bytes) const { return SegmentMap::cost(sections_, bytes); }
  /// Lets go of the map. Its memory is free once its readers are done.
  void unmap() const;
  /// What the map has charged, or 0.
  [[nodiscard]] std::size_t mapped_bytes() const { return mapped_bytes_.load(std::memory_order_relaxed); }
  /// Null unless the section is mapped.
  [[nodiscard]] std::shared_ptr<const SegmentMap> map_of(const Section& section) const;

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

  /// While only one thread has it.
  void rename_in_messages(const std::string& name) {
    file_.rename_in_messages(name);
    if (direct_) direct_->rename_in_messages(name);
  }

  [[nodiscard]] const std::string& name() const { return file_.name(); }
  [[nodiscard]] const SegmentSeal& seal() const { return seal_; }
  [[nodiscard]] std::size_t bytes() const { return seal_.file_bytes; }
  [[nodiscard]] bool may_map() const { return disk_.may_map; }

 private:
  [[nodiscard]] bool reads_directly() const { return direct_ && disk_.has_ring(); }

  Disk& disk_;
  File file_;
  std::optional<File> direct_;
  SegmentSeal seal_;
  std::vector<Section> sections_;

  mutable std::mutex map_mutex_;
  mutable std::shared_ptr<const SegmentMap> map_;  // Guarded by map_mutex_.
  mutable std::atomic<std::size_t> mapped_bytes_ = 0;
};

/// Reads the items of a section: straight from the map, or else through a buffer of its own.
class SectionCursor {
 public:
  /// A buffer size for reading in order.
  static constexpr std::size_t kScan = 256 * kKiB;

  /// Each read fetches about `readahead` bytes, and at least one chunk.
  SectionCursor(const SegmentFile& file, const Section& section, std::size_t readahead = 0)
      : file_(&file), section_(&section), map_(file.map_of(section)), readahead_(readahead) {}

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
  [[nodiscard]] bool mapped() const { return map_ != nullptr; }

 private:
  void seek(std::size_t chunk);

  static constexpr std::size_t kNoChunk = ~std::size_t{0};

  const SegmentFile* file_;
  const Section* section_;
  std::shared_ptr<const SegmentMap> map_;
  std::size_t readahead_;
  std::size_t chunk_ = kNoChunk;
  const std::byte* bytes_ = nullptr;
  std::vector<std::byte> buffer_;
  std::size_t first_buffered_ = 0;
  std::size_t buffered_ = 0;
};

}  // namespace nnmdb::storage
