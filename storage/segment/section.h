#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "base/bytes.h"
#include "storage/io/file.h"
#include "storage/runtime/slot.h"

namespace nnmdb::storage {

/// Where an array of equal items lies in a segment file.
///
/// Items are grouped into chunks, each followed by its checksum, and chunks into blocks. A block is one
/// LMDB value, in a sub-database that has the section's name.
struct Section {
  using Checksum = std::uint32_t;

  /// The `chunk_bytes` of a section whose items are looked up: a reader fetches and checks a page or so for
  /// each.
  static constexpr std::size_t kLookupChunk = 4 * kKiB;

  /// An empty section whose chunks hold as many items as fit `chunk_bytes`, and at least one.
  static Section plan(std::string name, std::size_t item_bytes, std::size_t chunk_bytes, std::uint64_t salt);

  /// Nothing unless the section lies within a file of this size.
  static std::optional<Section> decode(Decoder& in, std::size_t file_bytes);
  void encode(Encoder& out) const;

  [[nodiscard]] std::size_t chunks() const { return divide_up(items, std::size_t{1} << chunk_shift); }
  [[nodiscard]] std::size_t chunk_of(std::size_t item) const { return item >> chunk_shift; }
  [[nodiscard]] std::size_t payload_bytes() const { return item_bytes << chunk_shift; }
  [[nodiscard]] std::size_t chunk_bytes() const { return payload_bytes() + sizeof(Checksum); }

  [[nodiscard]] std::size_t bytes_in_block(std::size_t block) const {
    return std::min<std::size_t>(chunks_per_block, chunks() - block * chunks_per_block) * chunk_bytes();
  }

  [[nodiscard]] std::size_t offset_in_chunk(std::size_t item) const {
    return (item & ((std::size_t{1} << chunk_shift) - 1)) * item_bytes;
  }
  [[nodiscard]] std::size_t offset_in_file(std::size_t chunk) const {
    const auto number = static_cast<std::uint32_t>(chunk);  // A division of 32 bits is quicker.
    return block_offsets[number / chunks_per_block] + number % chunks_per_block * chunk_bytes();
  }

  /// The least stretch of the file that has all of its blocks.
  [[nodiscard]] Range extent() const;

  /// Covers the chunk's place as well as its bytes, so a chunk that is read from elsewhere fails.
  [[nodiscard]] Checksum checksum_of(std::size_t chunk, const std::byte* payload) const;
  /// Throws ErrorKind::corrupt, naming `file`, unless `bytes` are that chunk.
  void check(std::size_t chunk, const std::byte* bytes, const std::string& file) const;

  std::string name;
  std::uint64_t items = 0;
  std::uint64_t item_bytes = 0;
  std::uint8_t chunk_shift = 0;  ///< log2 of the items in a chunk.
  std::uint32_t chunks_per_block = 1;
  std::uint64_t salt = 0;
  std::vector<std::uint64_t> block_offsets;
};

/// One item: the names of the features that a program needs to read or merge the segment, each as an array.
/// A segment that needs none has no such section.
inline constexpr const char* kFeatureSection = "features";

/// What the catalog keeps to find a segment's sections without trusting anything else in the file.
struct SegmentSeal {
  std::uint64_t file_bytes = 0;
  std::uint64_t directory_offset = 0;
  std::uint64_t directory_bytes = 0;
  std::uint64_t directory_checksum = 0;
  std::uint64_t rest_checksum = 0;  ///< See checksum_of_rest().
};

/// Throws ErrorKind::corrupt unless the file is as long as the seal says.
void check_size(const File& file, const SegmentSeal& seal);

/// The stored list of a segment's sections. Throws ErrorKind::corrupt unless it fits the seal.
std::vector<std::byte> read_directory(const File& file, const SegmentSeal& seal);

/// The sections in such a list. Throws ErrorKind::corrupt unless they lie within the file.
std::vector<Section> decode_directory(Bytes directory, const std::string& file, const SegmentSeal& seal);

/// Covers what is in no chunk and not in the directory: LMDB's own pages, and padding. Readers use none of
/// it.
std::uint64_t checksum_of_rest(const File& file, const SegmentSeal& seal, std::span<const Section> sections);

}  // namespace nnmdb::storage
