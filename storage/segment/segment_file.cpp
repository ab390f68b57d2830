#include "storage/segment/segment_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <utility>

#include "storage/io/scattered_read.h"
#include "storage/runtime/checksum.h"

namespace nnmdb::storage {
namespace {

File open_segment(const std::filesystem::path& path) {
  std::error_code error;
  if (!std::filesystem::exists(path, error) && !error) {
    throw Error(ErrorKind::corrupt, fmt::format("{} is missing", path.string()));
  }
  return {path, O_RDONLY};
}

std::uint32_t next_serial() {
  static std::atomic<std::uint32_t> serial = 0;
  return ++serial;
}

}  // namespace

SegmentFile::SegmentFile(const std::filesystem::path& path, const SegmentSeal& seal, Disk& disk,
                         Bytes spare_directory)
    : disk_(disk),
      file_(open_segment(path)),
      direct_(disk.use_ring ? File::open_direct(path, O_RDONLY) : std::nullopt),
      seal_(seal),
      serial_(next_serial()) {
  const std::vector<std::byte> own =
      spare_directory.empty() ? read_directory(file_, seal) : std::vector<std::byte>();
  disk_.count_read();
  sections_ = decode_directory(spare_directory.empty() ? own : spare_directory, name(), seal);
  first_bit_.push_back(0);
  for (const Section& section : sections_) first_bit_.push_back(first_bit_.back() + section.chunks());
}

SegmentFile::~SegmentFile() {
  if (mapped()) munmap(const_cast<std::byte*>(map_.load()), bytes());
}

const Section* SegmentFile::find_section(std::string_view name, std::size_t item_bytes) const {
  for (const Section& section : sections_) {
    if (section.name != name) continue;
    if (item_bytes != 0 && section.item_bytes != item_bytes)
      throw_damaged(file_.name(), fmt::format("its section \"{}\" has items of the wrong size", name));
    return &section;
  }
  return nullptr;
}

// Goes to the file itself: the map remembers which chunks were sound once, and faults if the file is cut.
void SegmentFile::check_all() const {
  static_cast<void>(read_directory(file_, seal_));
  std::vector<std::byte> bytes;
  for (const Section& section : sections_) {
    for (std::size_t block = 0; block < section.block_offsets.size(); ++block) {
      report("checking checksums", section.block_offsets[block], seal_.file_bytes);
      bytes.resize(section.bytes_in_block(block));
      read(section.block_offsets[block], bytes);
      for (std::size_t index = 0; index < bytes.size() / section.chunk_bytes(); ++index)
        check(section, block * section.chunks_per_block + index, &bytes[index * section.chunk_bytes()]);
    }
  }
  if (checksum_of_rest(file_, seal_, sections_) != seal_.rest_checksum)
    throw_damaged(name(), "the pages between its sections fail their checksum");
}

const Section& SegmentFile::section(std::string_view name, std::size_t item_bytes) const {
  const Section* found = find_section(name, item_bytes);
  if (found == nullptr) throw_damaged(file_.name(), fmt::format("it has no section \"{}\"", name));
  return *found;
}

std::vector<std::byte> SegmentFile::value(std::string_view name) const {
  const Section& found = section(name);
  SectionCursor cursor(*this, found);
  const std::byte* bytes = cursor.at(0);
  return {bytes, bytes + found.item_bytes};
}

bool SegmentFile::try_map(Budget& budget) const {
  if (mapped()) return true;
  if (!disk_.may_map) return false;
  const std::lock_guard lock(map_mutex_);
  if (mapped()) return true;
  auto charge = budget.try_charge_spare(map_cost());
  if (!charge) return false;
  check_size(file_, seal_);
  Memory checked(std::move(*charge), checked_bytes());
  void* map = mmap(nullptr, bytes(), PROT_READ, MAP_SHARED, file_.descriptor(), 0);
  if (map == MAP_FAILED) return false;
  // Every hop of a search lands on another page.
  madvise(map, bytes(), MADV_HUGEPAGE);
  checked_ = std::move(checked);
  map_.store(static_cast<const std::byte*>(map), std::memory_order_release);
  return true;
}

void SegmentFile::warm_map() const {
#ifdef MADV_POPULATE_READ
  // In steps, since each holds up this process's other changes to its maps.
  for_each_range({0, mapped() ? bytes() : 0}, kHugePage, [&](Range some) {
    madvise(const_cast<std::byte*>(map_.load()) + some.first, some.size(), MADV_POPULATE_READ);
  });
#endif
}

void SegmentFile::check(const Section& section, std::size_t chunk, const std::byte* bytes) const {
  if (load<Section::Checksum>(bytes + section.payload_bytes()) != section.checksum_of(chunk, bytes)) {
    throw_damaged(name(), fmt::format("the {} at byte {} fail their checksum", section.name,
                                      section.offset_in_file(chunk)));
  }
}

void SegmentFile::gather(const Section& section, std::size_t count,
                         const std::function<std::size_t(std::size_t)>& item, Budget& budget,
                         const std::function<void(std::size_t, const std::byte*)>& visit) const {
  if (mapped()) {
    SectionCursor cursor(*this, section);
    for_each_range({0, count}, 4 * kKiB, [&](Range some) {
      for (std::size_t index = some.first; index < some.last; ++index) visit(index, cursor.at(item(index)));
    });
    return;
  }
  const auto offset = [&](std::size_t index) {
    return section.offset_in_file(section.chunk_of(item(index)));
  };
  std::pair<std::size_t, const std::byte*> checked{};  // The last chunk, which the next item may share.
  read_scattered(queued_file(), {count, section.chunk_bytes(), offset}, disk_, budget,
                 [&](std::size_t index, const std::byte* bytes) {
                   const std::pair chunk(section.chunk_of(item(index)), bytes);
                   if (chunk != checked) check(section, chunk.first, bytes);
                   checked = chunk;
                   visit(index, bytes + section.offset_in_chunk(item(index)));
                 });
}

void SegmentFile::read(std::size_t offset, std::span<std::byte> out) const {
  disk_.count_read();
  file_.read(offset, out);
}

void SectionCursor::copy(Range items, std::string& out) {
  if (items.first > items.last || items.last > size())
    throw_damaged(file_->name(), fmt::format("it refers to {} that it does not have", section_->name));
  out.clear();
  while (items.size() > 0) {
    const Bytes bytes = run(items);
    out += as_text(bytes);
    items.first += bytes.size() / section_->item_bytes;
  }
}

void SectionCursor::seek(std::size_t chunk) {
  const Section& section = *section_;
  chunk_ = kNoChunk;
  if (chunk >= section.chunks()) throw_damaged(file_->name(), "it refers to a row that it does not have");
  if (mapped_) {
    file_->check_mapped(section, chunk);
    bytes_ = file_->mapped_chunk(section, chunk);
  } else {
    if (chunk - first_buffered_ >= buffered_) {
      const std::size_t block_end = std::min(section.chunks(), round_up(chunk + 1, section.chunks_per_block));
      const auto count = std::clamp<std::size_t>(readahead_ / section.chunk_bytes(), 1, block_end - chunk);
      checkpoint();
      buffered_ = 0;
      buffer_.resize(count * section.chunk_bytes());
      file_->read(section.offset_in_file(chunk), buffer_);
      first_buffered_ = chunk;
      buffered_ = count;
    }
    bytes_ = &buffer_[(chunk - first_buffered_) * section.chunk_bytes()];
    file_->check(section, chunk, bytes_);
  }
  chunk_ = chunk;
}

}  // namespace nnmdb::storage
