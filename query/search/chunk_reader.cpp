#include "query/search/chunk_reader.h"

#include <algorithm>
#include <numeric>

#include "base/ensure.h"

namespace nnmdb::query {
namespace {

/// A section's salt is random, so this tells the chunks of all files apart.
std::uint64_t key_of(Want want) { return want.section->salt + want.chunk; }

}  // namespace

void ChunkReader::use(const storage::SegmentFile& file, std::span<const storage::Section* const> sections) {
  file_ = &file;
  shelves_.clear();
  buffer_bytes_ = 0;
  for (const storage::Section* section : sections) {
    shelves_.emplace_back(section, &cache_.shelf_for(section->payload_bytes(), section->chunks()));
    buffer_bytes_ = std::max(buffer_bytes_, storage::ReadQueue::buffer_bytes(section->chunk_bytes()));
  }
  depth_ = std::min(buffers_.size() / buffer_bytes_, kMostDepth);
  ensure(depth_ > 0, "a chunk fits the buffers");
  free_.resize(depth_);
  std::iota(free_.begin(), free_.end(), 0);
}

storage::ChunkCache::Shelf& ChunkReader::shelf_of(const storage::Section* section) const {
  return *std::ranges::find_if(shelves_, [&](const auto& entry) { return entry.first == section; })->second;
}

void ChunkReader::request(std::size_t walk, Want want) {
  const std::size_t tag = free_.back();
  free_.pop_back();
  std::byte* buffer = buffers_.data() + tag * buffer_bytes_;
  const storage::Section& section = *want.section;
  if (shelf_of(&section).get(key_of(want), {buffer, section.payload_bytes()})) {
    requests_[tag] = {walk, want, buffer};
    cached_.push_back(tag);
    return;
  }
  requests_[tag] = {walk, want,
                    queue_.submit(file_->queued_file(), section.offset_in_file(want.chunk),
                                  section.chunk_bytes(), buffer, tag)};
}

ChunkReader::Arrival ChunkReader::receive() {
  if (!cached_.empty()) {
    free_.push_back(cached_.front());
    cached_.pop_front();
    return requests_[free_.back()];
  }
  free_.push_back(queue_.wait());
  const Arrival& arrival = requests_[free_.back()];
  const storage::Section& section = *arrival.want.section;
  section.check(arrival.want.chunk, arrival.bytes, file_->name());
  shelf_of(&section).put(key_of(arrival.want), {arrival.bytes, section.payload_bytes()});
  return arrival;
}

}  // namespace nnmdb::query
