#include "storage/section.h"

#include <algorithm>
#include <bit>
#include <utility>

#include "storage/checksum.h"

namespace nnmdb::storage {
namespace {

/// Larger blocks waste less of their last page; a writer holds two for each section.
constexpr std::size_t kBlockBytes = 3 * kMiB / 2;

std::uint8_t log2_fitting(std::size_t room, std::size_t each) {
  return static_cast<std::uint8_t>(std::bit_width(std::max<std::size_t>(room / each, 1)) - 1);
}

}  // namespace

Section Section::plan(std::string name, std::size_t item_bytes, std::size_t chunk_bytes, std::uint64_t salt) {
  Section section;
  section.name = std::move(name);
  section.item_bytes = item_bytes;
  section.chunk_shift = log2_fitting(chunk_bytes, item_bytes);
  section.block_shift = log2_fitting(kBlockBytes, section.chunk_bytes());
  section.salt = salt;
  return section;
}

Section Section::decode(Decoder& in) {
  Section section;
  section.name = in.get_array<std::string>();
  section.items = in.get<std::uint64_t>();
  section.item_bytes = in.get<std::uint64_t>();
  section.chunk_shift = in.get<std::uint8_t>();
  section.block_shift = in.get<std::uint8_t>();
  section.salt = in.get<std::uint64_t>();
  section.block_offsets = in.get_array<std::vector<std::uint64_t>>();
  return section;
}

void Section::encode(Encoder& out) const {
  out.put_array(name).put(items).put(item_bytes).put(chunk_shift).put(block_shift).put(salt);
  out.put_array(block_offsets);
}

Section::Checksum Section::checksum_of(std::size_t chunk, const std::byte* payload) const {
  return static_cast<Checksum>(checksum({payload, payload_bytes()}, salt + chunk));
}

}  // namespace nnmdb::storage
