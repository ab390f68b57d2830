#include "storage/segment/segment_map.h"

#include <linux/mman.h>  // It has MADV_POPULATE_READ where glibc is too old for that.
#include <sys/mman.h>

namespace nnmdb::storage {
namespace {

/// A map starts on a huge page of the file, or it could not use those.
Range widened(Range bytes) { return {round_down(bytes.first, kHugePage), bytes.last}; }

std::size_t checked_bytes(std::span<const Section> sections) {
  std::size_t chunks = 0;
  for (const Section& section : sections) chunks += section.chunks();
  return round_up(chunks / 8 + 8, kPage);
}

}  // namespace

std::size_t SegmentMap::cost(std::span<const Section> sections, Range bytes) {
  return widened(bytes).size() + checked_bytes(sections);
}

SegmentMap::SegmentMap(const File& file, std::span<const Section> sections, Range bytes, Charge charge)
    : file_(file),
      sections_(sections),
      bytes_(widened(bytes)),
      cost_(cost(sections, bytes)),
      checked_(std::move(charge), checked_bytes(sections)) {
  std::size_t bits = 0;
  for (const Section& section : sections) {
    const Range extent = section.extent();
    first_bit_.push_back(extent.first >= bytes_.first && extent.last <= bytes_.last ? bits : kOutside);
    bits += section.chunks();
  }
  void* map = mmap(nullptr, bytes_.size(), PROT_READ, MAP_SHARED, file.descriptor(),
                   static_cast<off_t>(bytes_.first));
  if (map == MAP_FAILED) return;
  // Every hop of a search lands on another page.
  madvise(map, bytes_.size(), MADV_HUGEPAGE);
  start_ = static_cast<std::byte*>(map);
}

SegmentMap::~SegmentMap() {
  if (mapped()) munmap(start_, bytes_.size());
}

void SegmentMap::warm() const {
#ifdef MADV_POPULATE_READ
  // In steps, since each holds up this process's other changes to its maps.
  for_each_range({0, bytes_.size()}, kHugePage,
                 [&](Range some) { madvise(start_ + some.first, some.size(), MADV_POPULATE_READ); });
#endif
}

}  // namespace nnmdb::storage
