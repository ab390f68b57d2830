#include "engine/snapshot_loader.h"

#include "storage/directory.h"

namespace nnmdb::engine {

std::shared_ptr<const query::Snapshot> SnapshotLoader::current() {
  const std::lock_guard lock(mutex_);
  while (!last_ || last_->version != catalog_.version()) {
    const storage::Catalog::Reader reader(catalog_);
    try {
      last_ = std::make_shared<const query::Snapshot>(load(reader));
      break;
    } catch (const Error&) {
      // A writer may have merged a segment and removed its file since this commit.
      if (reader.version() == catalog_.version()) throw;
    }
  }
  return last_;
}

query::Snapshot SnapshotLoader::load(const storage::Catalog::Reader& reader) const {
  query::Snapshot snapshot{reader.version(), reader.manifest(), {}, {measure_, budget_}};
  const storage::Manifest& manifest = snapshot.manifest;
  for (const storage::SegmentEntry& entry : manifest.segments)
    snapshot.parts.push_back(load_part(reader, entry));

  std::uint64_t batch = manifest.first_batch;
  if (last_ && last_->manifest.first_batch == manifest.first_batch) {
    snapshot.buffer = last_->buffer;
    batch = last_->manifest.next_batch;
  }
  for (; batch < manifest.next_batch; ++batch) snapshot.buffer.append(reader.batch(batch));
  return snapshot;
}

query::Part SnapshotLoader::load_part(const storage::Catalog::Reader& reader,
                                      const storage::SegmentEntry& entry) const {
  for (std::size_t index = 0; last_ && index < last_->parts.size(); ++index) {
    const query::Part& known = last_->parts[index];
    if (known.entry.number != entry.number) continue;
    return {entry, known.segment,
            known.dead.size() == entry.dead_rows ? known.dead : reader.dead_rows(entry, budget_)};
  }
  const std::filesystem::path path = storage::segment_path(directory_, entry.number);
  return {entry, std::make_shared<query::Segment>(path, entry.seal, measure_, disk_, budget_),
          reader.dead_rows(entry, budget_)};
}

}  // namespace nnmdb::engine
