#include "engine/lsm/snapshot_loader.h"

#include <algorithm>
#include <utility>

#include "engine/revision/stored_revisions.h"
#include "storage/io/directory.h"

namespace nnmdb::engine {

std::shared_ptr<const query::Snapshot> SnapshotLoader::current() {
  // It is brief, and those who clean up after an interruption need it too.
  const Uninterrupted brief;
  // Outlives the lock, since dropping the last snapshot of a segment unmaps and closes it.
  std::shared_ptr<const query::Snapshot> replaced;
  const std::lock_guard lock(mutex_);
  if (last_ && last_->manifest.commit == catalog_.version()) return last_;
  for (std::optional<std::uint64_t> failed;;) {
    const storage::Catalog::Reader reader(catalog_);
    if (last_ && last_->manifest.commit == reader.version()) break;
    try {
      replaced = std::exchange(last_, std::make_shared<const query::Snapshot>(load(reader)));
      break;
    } catch (const Error& error) {
      // A writer may have merged a segment and removed its file since this commit.
      if (error.kind() != ErrorKind::corrupt || std::exchange(failed, reader.version()) == reader.version())
        throw;
    }
  }
  return last_;
}

std::shared_ptr<const query::Snapshot> SnapshotLoader::last_loaded() {
  const std::lock_guard lock(mutex_);
  return last_;
}

void SnapshotLoader::expect(std::uint64_t number, const std::shared_ptr<const query::Segment>& segment) {
  const std::lock_guard lock(mutex_);
  std::erase_if(expected_, [](const auto& entry) { return entry.second.expired(); });
  expected_[number] = segment;
}

void SnapshotLoader::expect_buffer(std::uint64_t commit, const std::shared_ptr<const query::Buffer>& buffer) {
  const std::lock_guard lock(mutex_);
  expected_buffer_ = {commit, buffer};
}

query::Snapshot SnapshotLoader::load(const storage::Catalog::Reader& reader) const {
  query::Snapshot snapshot{
      catalog_.settings().ids, reader.settings(), reader.manifest(), {}, {opener_.measure, opener_.budget}};
  const storage::Manifest& manifest = snapshot.manifest;
  for (const storage::SegmentEntry& entry : manifest.segments) {
    query::LiveSegment& part = snapshot.segments.emplace_back(load_part(reader, entry));
    const query::LiveSegment* known = last_ ? last_->segment_numbered(entry.number) : nullptr;
    part.revisions = load_revisions(reader, directory_, entry,
                                    known != nullptr && known->segment == part.segment ? known : nullptr,
                                    opener_.disk, opener_.budget);
  }

  snapshot.buffer = load_buffer(reader, manifest);
  snapshot.buffer.mark_committed();
  return snapshot;
}

query::Buffer SnapshotLoader::load_buffer(const storage::Catalog::Reader& reader,
                                          const storage::Manifest& manifest) const {
  if (const auto offer = expected_buffer_.second.lock(); offer && expected_buffer_.first == manifest.commit)
    return *offer;
  const bool follows = last_ && last_->manifest.first_batch <= manifest.first_batch &&
                       last_->manifest.next_batch <= manifest.next_batch;
  query::Buffer buffer = follows ? last_->buffer : query::Buffer(opener_.measure, opener_.budget);
  buffer.drop_before(manifest.first_batch);
  for (std::uint64_t batch = std::max(manifest.first_batch, follows ? last_->manifest.next_batch : 0);
       batch < manifest.next_batch; ++batch) {
    buffer.apply(reader.batch(batch), batch, catalog_.path().string());
  }
  return buffer;
}

query::LiveSegment SnapshotLoader::load_part(const storage::Catalog::Reader& reader,
                                             const storage::SegmentEntry& entry) const {
  const query::LiveSegment* known = last_ ? last_->segment_numbered(entry.number) : nullptr;
  if (known != nullptr && known->entry.seal.directory_checksum == entry.seal.directory_checksum)
    return {entry, known->segment,
            known->dead.size() == entry.dead_rows ? known->dead : reader.dead_rows(entry, known->dead)};
  // One that a failed commit offered may share its number with another handle's.
  const auto offer = expected_.find(entry.number);
  auto segment = offer != expected_.end() ? offer->second.lock() : nullptr;
  if (!segment || segment->file().seal().directory_checksum != entry.seal.directory_checksum)
    segment = opener_.open(storage::segment_path(directory_, entry.number), entry.seal);
  return {entry, std::move(segment), reader.dead_rows(entry, storage::SlotSet(opener_.budget))};
}

}  // namespace nnmdb::engine
