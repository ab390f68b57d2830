#include "engine/revision/stored_revisions.h"

#include <algorithm>
#include <utility>

#include "storage/io/directory.h"

namespace nnmdb::engine {
namespace {

/// A longer log starts again, with all recent rows in one batch. Opening a database replays it.
constexpr std::uint32_t kLongestUpdateLog = 64;

}  // namespace

std::shared_ptr<const query::Revisions> load_revisions(const storage::Catalog::Reader& reader,
                                                       const std::filesystem::path& directory,
                                                       const storage::SegmentEntry& entry,
                                                       const query::LiveSegment* known, storage::Disk& disk,
                                                       storage::Budget& budget) {
  const storage::SegmentUpdates& now = entry.updates;
  if (now.empty()) return nullptr;
  const bool continues = known != nullptr && known->revisions && known->entry.updates.log == now.log &&
                         known->entry.updates.files == now.files &&
                         known->entry.updates.batches <= now.batches;
  if (continues && known->entry.updates.batches == now.batches) return known->revisions;

  query::Revisions::Files files;
  for (const storage::RevisionEntry& file : now.files) {
    const std::size_t place = files.size();
    const bool is_open = known != nullptr && place < known->entry.updates.files.size() &&
                         known->entry.updates.files[place] == file;
    files.push_back(is_open
                        ? known->revision_files()[place]
                        : std::make_shared<query::RevisionFile>(storage::segment_path(directory, file.number),
                                                                file.seal, entry.rows, disk, budget));
  }
  query::RecentRows recent = continues ? known->recent() : query::RecentRows();
  for (std::uint32_t batch = continues ? known->entry.updates.batches : 0; batch < now.batches; ++batch) {
    const Bytes bytes = reader.update_batch(entry.number, batch);
    recent = recent.with(bytes, entry.rows, storage::catalog_path(directory).string(), budget);
  }
  return std::make_shared<query::Revisions>(std::move(files), std::move(recent),
                                            known != nullptr ? known->revisions.get() : nullptr, budget);
}

storage::SegmentUpdates store_revisions(storage::Catalog::Writer& writer, const query::LiveSegment* before,
                                        const query::LiveSegment& now) {
  storage::SegmentUpdates updates = before != nullptr ? before->entry.updates : storage::SegmentUpdates();
  if (now.revisions == (before != nullptr ? before->revisions : nullptr)) return updates;
  const std::vector<storage::RevisionEntry>& files = now.entry.updates.files;
  const bool continues = before != nullptr && updates.files == files && updates.batches < kLongestUpdateLog;
  if (!continues) {
    writer.erase_updates(now.entry.number, updates, files);
    for (const storage::RevisionEntry& file : files) {
      if (std::ranges::find(updates.files, file) == updates.files.end()) writer.add_revision(file);
    }
    updates = {files, updates.log + 1, 0};
  }
  const Encoder batch = now.recent().since(continues ? before->recent() : query::RecentRows());
  if (!batch.bytes().empty()) writer.put_update_batch(now.entry.number, updates.batches++, batch.bytes());
  return updates;
}

}  // namespace nnmdb::engine
