#include "storage/segment/section.h"

#include <fmt/core.h>

#include <algorithm>
#include <bit>
#include <utility>

#include "storage/lmdb/lmdb.h"
#include "storage/runtime/checksum.h"
#include "storage/runtime/slot.h"

namespace nnmdb::storage {
namespace {

/// Larger blocks waste less of their last page; a writer holds two for each section.
constexpr std::size_t kBlockBytes = 5 * kMiB / 4;

std::uint8_t log2_fitting(std::size_t room, std::size_t each) {
  return static_cast<std::uint8_t>(std::bit_width(std::max<std::size_t>(room / each, 1)) - 1);
}

}  // namespace

Section Section::plan(std::string name, std::size_t item_bytes, std::size_t chunk_bytes, std::uint64_t salt) {
  Section section;
  section.name = std::move(name);
  section.item_bytes = item_bytes;
  section.chunk_shift = log2_fitting(chunk_bytes, item_bytes);
  section.chunks_per_block = static_cast<std::uint32_t>(
      std::max<std::size_t>((kBlockBytes - kLmdbPageHeader) / section.chunk_bytes(), 1));
  section.salt = salt;
  return section;
}

std::optional<Section> Section::decode(Decoder& in, std::size_t file_bytes) {
  Section section;
  section.name = in.get_array<std::string>();
  section.items = in.get<std::uint64_t>();
  section.item_bytes = in.get<std::uint64_t>();
  section.chunk_shift = in.get<std::uint8_t>();
  section.chunks_per_block = in.get<std::uint32_t>();
  section.salt = in.get<std::uint64_t>();
  section.block_offsets = in.get_array<std::vector<std::uint64_t>>();

  constexpr unsigned kLargestShift = 24;
  if (section.chunk_shift > kLargestShift || section.chunks_per_block == 0 || section.item_bytes == 0 ||
      section.item_bytes > file_bytes >> section.chunk_shift ||
      section.items > file_bytes / section.item_bytes || section.chunks() > kNoSlot ||
      section.block_offsets.size() != divide_up(section.chunks(), section.chunks_per_block)) {
    return std::nullopt;
  }
  for (std::size_t block = 0; block < section.block_offsets.size(); ++block) {
    const std::size_t offset = section.block_offsets[block];
    if (offset % alignof(std::uint64_t) != 0 || offset > file_bytes ||
        section.bytes_in_block(block) > file_bytes - offset)
      return std::nullopt;
  }
  return section;
}

void Section::encode(Encoder& out) const {
  out.put_array(name).put(items).put(item_bytes).put(chunk_shift).put(chunks_per_block).put(salt);
  out.put_array(block_offsets);
}

Section::Checksum Section::checksum_of(std::size_t chunk, const std::byte* payload) const {
  return static_cast<Checksum>(checksum({payload, payload_bytes()}, salt + chunk));
}

void Section::check(std::size_t chunk, const std::byte* bytes, const std::string& file) const {
  if (load<Checksum>(bytes + payload_bytes()) != checksum_of(chunk, bytes))
    throw_damaged(file, fmt::format("the {} at byte {} fail their checksum", name, offset_in_file(chunk)));
}

Range Section::extent() const {
  Range bytes;
  for (std::size_t block = 0; block < block_offsets.size(); ++block) {
    bytes.first = block == 0 ? block_offsets[0] : std::min<std::size_t>(bytes.first, block_offsets[block]);
    bytes.last = std::max<std::size_t>(bytes.last, block_offsets[block] + bytes_in_block(block));
  }
  return bytes;
}

void check_size(const File& file, const SegmentSeal& seal) {
  if (const std::size_t size = file.size(); size != seal.file_bytes)
    throw_damaged(file.name(),
                  fmt::format("it has {} bytes, but was written with {}", size, seal.file_bytes));
}

std::vector<std::byte> read_directory(const File& file, const SegmentSeal& seal) {
  check_size(file, seal);
  std::vector<std::byte> directory(std::min(seal.directory_bytes, seal.file_bytes));
  file.read(seal.directory_offset, directory);
  if (checksum(directory) != seal.directory_checksum)
    throw_damaged(file.name(), "its directory fails its checksum");
  return directory;
}

std::vector<Section> decode_directory(Bytes directory, const std::string& file, const SegmentSeal& seal) {
  std::vector<Section> sections;
  Decoder in(directory, file);
  for (auto count = in.get<std::uint32_t>(); count > 0; --count) {
    auto section = Section::decode(in, seal.file_bytes);
    if (!section) throw_damaged(file, "its directory has a section that does not fit the file");
    sections.push_back(std::move(*section));
  }
  return sections;
}

std::uint64_t checksum_of_rest(const File& file, const SegmentSeal& seal, std::span<const Section> sections) {
  std::vector<Range> covered{{seal.directory_offset, seal.directory_offset + seal.directory_bytes},
                             {seal.file_bytes, seal.file_bytes}};
  for (const Section& section : sections) {
    for (std::size_t block = 0; block < section.block_offsets.size(); ++block) {
      const std::size_t offset = section.block_offsets[block];
      covered.push_back({offset, offset + section.bytes_in_block(block)});
    }
  }
  std::sort(covered.begin(), covered.end(), [](Range a, Range b) { return a.first < b.first; });

  constexpr std::size_t kPiece = 64 * kKiB;
  std::uint64_t sum = 0;
  std::vector<std::byte> bytes;
  std::size_t end = 0;
  for (const Range range : covered) {
    for_each_range({std::exchange(end, range.last), range.first}, kPiece, [&](Range piece) {
      bytes.resize(piece.size());
      file.read(piece.first, bytes);
      sum = checksum(bytes, sum);
    });
  }
  return sum;
}

}  // namespace nnmdb::storage
