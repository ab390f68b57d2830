#include "storage/segment/segment_writer.h"

#include <fcntl.h>

#include <algorithm>
#include <cstring>
#include <random>
#include <utility>
#include <vector>

#include "base/ensure.h"
#include "storage/io/file.h"
#include "storage/runtime/checksum.h"
#include "storage/runtime/task.h"

namespace nnmdb::storage {
namespace {

constexpr std::size_t kFirstMapBytes = 64 * kMiB;
/// LMDB's copy of the block being committed, and the tree pages that it reads through its map.
constexpr std::size_t kLmdbMemory = 5 * kMiB / 2;

const char* const kMeta = "meta";
constexpr std::uint64_t kSignatureKey = 0;
constexpr std::uint64_t kDirectoryKey = 1;
constexpr std::string_view kSignature = "nnmdb segment";

std::uint64_t random_salt() {
  std::random_device device;
  return std::uniform_int_distribution<std::uint64_t>()(device);
}

}  // namespace

SegmentWriter::SectionWriter::SectionWriter(SegmentWriter& file, Section section)
    : file_(file),
      section_(std::move(section)),
      block_(file.budget_, section_.chunks_per_block * section_.chunk_bytes()) {}

void SegmentWriter::SectionWriter::append(Bytes items) {
  ensure(items.size() % section_.item_bytes == 0, "items are whole");
  section_.items += items.size() / section_.item_bytes;
  while (!items.empty()) {
    const std::size_t room = section_.payload_bytes() - filled_ % section_.chunk_bytes();
    const std::size_t taken = std::min(room, items.size());
    std::memcpy(block_.data() + filled_, items.data(), taken);
    filled_ += taken;
    items = items.subspan(taken);
    if (taken == room) seal_chunk();
  }
}

void SegmentWriter::SectionWriter::close() {
  if (const std::size_t partial = filled_ % section_.chunk_bytes(); partial != 0) {
    std::memset(block_.data() + filled_, 0, section_.payload_bytes() - partial);
    filled_ += section_.payload_bytes() - partial;
    seal_chunk();
  }
  if (filled_ != 0) write_block();
  block_ = Memory();
}

void SegmentWriter::SectionWriter::seal_chunk() {
  std::byte* end = block_.data() + filled_;
  store(end, section_.checksum_of(sealed_chunks_++, end - section_.payload_bytes()));
  filled_ += sizeof(Section::Checksum);
  if (filled_ == block_.size()) write_block();
}

void SegmentWriter::SectionWriter::write_block() {
  file_.put(section_.name, blocks_++, {block_.data(), std::exchange(filled_, 0)});
}

SegmentWriter::SegmentWriter(const std::filesystem::path& path, Budget& budget)
    : budget_(budget),
      dirty_pages_(budget.charge(kLmdbMemory)),
      environment_(path, Environment::Mode::exclusive, kFirstMapBytes),
      map_bytes_(kFirstMapBytes) {
  put(kMeta, kSignatureKey, std::as_bytes(std::span(kSignature)));
}

SegmentWriter::SectionWriter& SegmentWriter::add_section(const std::string& name, std::size_t item_bytes,
                                                         std::size_t chunk_bytes) {
  return sections_.emplace_back(*this, Section::plan(name, item_bytes, chunk_bytes, random_salt()));
}

void SegmentWriter::add_value(const std::string& name, Bytes value) {
  SectionWriter& section = add_section(name, value.size(), 0);
  section.append(value);
  section.close();
}

void SegmentWriter::copy_section(const SegmentFile& from, const std::string& name) {
  const Section* section = from.find_section(name, 0);
  if (section == nullptr) return;
  SectionWriter& copy = add_section(name, section->item_bytes, section->payload_bytes());
  SectionCursor items(from, *section, SectionCursor::kScan);
  while (copy.size() < items.size()) copy.append(items.run({copy.size(), items.size()}));
  copy.close();
}

SegmentSeal SegmentWriter::finish() {
  Encoder directory;
  std::vector<Section> sections;
  directory.put(static_cast<std::uint32_t>(sections_.size()));
  for (SectionWriter& writer : sections_) {
    ensure(writer.block_.size() == 0, "every section is closed");
    for (std::size_t block = 0; block < writer.blocks_; ++block) {
      writer.section_.block_offsets.push_back(locate(writer.section_.name, block));
    }
    writer.section_.encode(directory);
    sections.push_back(writer.section_);
  }
  put(kMeta, kDirectoryKey, directory.bytes());
  if (huge_cache_) huge_cache_->cut(environment_.used_bytes());

  const File file(environment_.name(), O_RDONLY);
  SegmentSeal seal{file.size(), locate(kMeta, kDirectoryKey), directory.bytes().size(),
                   checksum(directory.bytes())};
  std::vector<std::byte> found(seal.directory_bytes);
  file.read(seal.directory_offset, found);
  if (checksum(found) != seal.directory_checksum) {
    throw Error(ErrorKind::incompatible, "this LMDB lays out its pages in an unknown way: use LMDB 0.9");
  }
  seal.rest_checksum = checksum_of_rest(file, seal, sections);
  return seal;
}

// One commit a value: LMDB keeps large values on the heap until then.
void SegmentWriter::put(const std::string& database, std::uint64_t key, Bytes value) {
  checkpoint();
  // A short value would share a leaf page, where later puts could move it.
  std::vector<std::byte> padded;
  if (const std::size_t least = environment_.page_bytes() - kLmdbPageHeader; value.size() < least) {
    padded.assign(value.begin(), value.end());
    padded.resize(least);
    value = padded;
  }
  written_ += value.size();
  if (2 * written_ > map_bytes_) environment_.resize_map(map_bytes_ = round_up(4 * written_, kMiB));

  // The commit also writes a few pages of the tree.
  if (wants_huge_pages_) huge_cache_->reserve(environment_.used_bytes() + value.size() + kHugePage);

  Transaction transaction(environment_, Transaction::Mode::write);
  transaction.put(*transaction.open(database), key, value);
  transaction.commit();
}

// Measures from the signature, because reading each value's own page header would map in much of the file.
std::size_t SegmentWriter::locate(const std::string& database, std::uint64_t key) {
  Transaction transaction(environment_, Transaction::Mode::read);
  const Bytes signature = transaction.get(transaction.open(kMeta).value(), kSignatureKey).value();
  const Bytes value = transaction.get(transaction.open(database).value(), key).value();
  return offset_of_large_value(signature, environment_.page_bytes()) +
         static_cast<std::size_t>(value.data() - signature.data());
}

}  // namespace nnmdb::storage
