#pragma once

#include <cstddef>
#include <deque>
#include <filesystem>
#include <optional>
#include <string>

#include "storage/io/huge_cache.h"
#include "storage/lmdb/lmdb.h"
#include "storage/runtime/budget.h"
#include "storage/runtime/memory.h"
#include "storage/segment/section.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::storage {

/// Writes a segment file, a block at a time. The caller removes the file if it is not finished. One thread
/// at a time may use a writer and its sections.
class SegmentWriter {
 public:
  class SectionWriter {
   public:
    SectionWriter(SegmentWriter& file, Section section);

    /// Appends whole items.
    void append(Bytes items);
    [[nodiscard]] std::uint64_t size() const { return section_.items; }
    /// Writes the last block and frees the buffer.
    void close();

   private:
    friend class SegmentWriter;
    void seal_chunk();
    void write_block();

    SegmentWriter& file_;
    Section section_;
    Memory block_;
    std::size_t sealed_chunks_ = 0;
    std::size_t blocks_ = 0;
    std::size_t filled_ = 0;  // Bytes of block_.
  };

  /// What a writer with two open sections charges to its budget, at most.
  static constexpr std::size_t kMemory = 6 * kMiB;

  SegmentWriter(const std::filesystem::path& path, Budget& budget);

  /// For a large file that searches are likely to map. It takes a huge page of memory now and then.
  void cache_in_huge_pages() {
    if (!huge_cache_) huge_cache_.emplace(environment_.name());
    wants_huge_pages_ = true;
  }
  /// Prepares for this many more bytes. It alone may be called while another thread appends.
  void prepare_for(std::size_t bytes) {
    if (wants_huge_pages_) huge_cache_->reserve_ahead(bytes);
  }
  /// For the sections that follow.
  void cache_in_small_pages() { wants_huge_pages_ = false; }

  /// `chunk_bytes` is about how much a reader must fetch and check to use one item.
  SectionWriter& add_section(const std::string& name, std::size_t item_bytes, std::size_t chunk_bytes);
  /// A section of one item.
  void add_value(const std::string& name, Bytes value);

  /// A section of another segment, if that has it.
  void copy_section(const SegmentFile& from, const std::string& name);

  /// Writes the directory. Every section must be closed. The caller syncs the file.
  SegmentSeal finish();

 private:
  void put(const std::string& database, std::uint64_t key, Bytes value);
  std::size_t locate(const std::string& database, std::uint64_t key);

  Budget& budget_;
  Charge dirty_pages_;
  Environment environment_;
  std::optional<HugeCache> huge_cache_;
  bool wants_huge_pages_ = false;
  std::size_t map_bytes_;
  std::size_t written_ = 0;
  std::deque<SectionWriter> sections_;
};

}  // namespace nnmdb::storage
