#include "storage/segment/segment_file.h"

#include <fcntl.h>
#include <fmt/core.h>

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

}  // namespace

SegmentFile::SegmentFile(const std::filesystem::path& path, const SegmentSeal& seal, Disk& disk,
                         Bytes spare_directory)
    : disk_(disk),
      file_(open_segment(path)),
      direct_(disk.use_ring ? File::open_direct(path, O_RDONLY) : std::nullopt),
      seal_(seal) {
  const std::vector<std::byte> own =
      spare_directory.empty() ? read_directory(file_, seal) : std::vector<std::byte>();
  disk_.count_read();
  sections_ = decode_directory(spare_directory.empty() ? own : spare_directory, name(), seal);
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
        section.check(block * section.chunks_per_block + index, &bytes[index * section.chunk_bytes()],
                      name());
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

bool SegmentFile::try_map(Budget& budget, Range bytes) const {
  if (mapped_bytes() != 0) return true;
  if (!may_map()) return false;
  const std::lock_guard lock(map_mutex_);
  if (map_) return true;
  auto charge = budget.try_charge_spare(map_cost(bytes));
  if (!charge) return false;
  check_size(file_, seal_);
  auto map = std::make_shared<const SegmentMap>(file_, sections_, bytes, std::move(*charge));
  if (!map->mapped()) return false;
  mapped_bytes_ = map->cost();
  map_ = std::move(map);
  return true;
}

void SegmentFile::unmap() const {
  const std::lock_guard lock(map_mutex_);
  mapped_bytes_ = 0;
  map_.reset();
}

std::shared_ptr<const SegmentMap> SegmentFile::map_of(const Section& section) const {
  if (mapped_bytes() == 0) return nullptr;
  const std::lock_guard lock(map_mutex_);
  return map_ && map_->covers(section) ? map_ : nullptr;
}

void SegmentFile::gather(const Section& section, std::size_t count,
                         const std::function<std::size_t(std::size_t)>& item, Budget& budget,
                         const std::function<void(std::size_t, const std::byte*)>& visit) const {
  if (map_of(section)) {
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
                   if (chunk != checked) section.check(chunk.first, bytes, name());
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
  if (map_) {
    map_->check(section, chunk);
    bytes_ = map_->chunk(section, chunk);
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
    section.check(chunk, bytes_, file_->name());
  }
  chunk_ = chunk;
}

}  // namespace nnmdb::storage
