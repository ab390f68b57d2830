#include "storage/segment_file.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>

#include <algorithm>
#include <utility>

#include "storage/checksum.h"
#include "storage/scattered_read.h"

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

SegmentFile::SegmentFile(const std::filesystem::path& path, const SegmentSeal& seal, Disk& disk)
    : disk_(disk),
      file_(open_segment(path)),
      direct_(disk.use_ring ? File::open_direct(path, O_RDONLY) : std::nullopt),
      bytes_(file_.size()),
      serial_(next_serial()) {
  if (bytes_ != seal.file_bytes) {
    throw_damaged(name(), fmt::format("it has {} bytes, but was written with {}", bytes_, seal.file_bytes));
  }
  std::vector<std::byte> directory(seal.directory_bytes);
  read(seal.directory_offset, directory);
  if (checksum(directory) != seal.directory_checksum)
    throw_damaged(name(), "its directory fails its checksum");

  Decoder in(directory, name());
  first_bit_.push_back(0);
  for (auto count = in.get<std::uint32_t>(); count > 0; --count) {
    sections_.push_back(Section::decode(in));
    first_bit_.push_back(first_bit_.back() + sections_.back().chunks());
  }
}

SegmentFile::~SegmentFile() {
  if (mapped()) munmap(const_cast<std::byte*>(map_.load()), bytes_);
}

const Section& SegmentFile::section(std::string_view name) const {
  const auto found = std::find_if(sections_.begin(), sections_.end(),
                                  [&](const Section& section) { return section.name == name; });
  if (found == sections_.end()) throw_damaged(file_.name(), fmt::format("it has no section \"{}\"", name));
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
  Memory checked(std::move(*charge), checked_bytes());
  void* map = mmap(nullptr, bytes_, PROT_READ, MAP_SHARED, file_.descriptor(), 0);
  if (map == MAP_FAILED) return false;
  // Every hop of a search lands on another page.
  madvise(map, bytes_, MADV_HUGEPAGE);
  checked_ = std::move(checked);
  map_.store(static_cast<const std::byte*>(map), std::memory_order_release);
  return true;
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
    for (std::size_t index = 0; index < count; ++index) visit(index, cursor.at(item(index)));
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
  disk_.reads.fetch_add(1, std::memory_order_relaxed);
  file_.read(offset, out);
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
      const std::size_t block_end =
          std::min(section.chunks(), round_up(chunk + 1, section.chunks_per_block()));
      const auto count = std::clamp<std::size_t>(readahead_ / section.chunk_bytes(), 1, block_end - chunk);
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
