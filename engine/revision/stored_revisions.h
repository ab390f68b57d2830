#pragma once

// A segment's revisions in the catalog: its entry lists the files, and a short log has the recent rows.

#include <filesystem>
#include <memory>

#include "query/snapshot/live_segment.h"
#include "storage/catalog/catalog.h"

namespace nnmdb::engine {

/// Null if there are none. It shares what it can with `known`, the same segment at an earlier commit, or
/// null.
std::shared_ptr<const query::Revisions> load_revisions(const storage::Catalog::Reader& reader,
                                                       const std::filesystem::path& directory,
                                                       const storage::SegmentEntry& entry,
                                                       const query::LiveSegment* known, storage::Disk& disk,
                                                       storage::Budget& budget);

/// Writes what has changed since `before`, which is null for a new segment. Returns what the entry must say
/// now.
storage::SegmentUpdates store_revisions(storage::Catalog::Writer& writer, const query::LiveSegment* before,
                                        const query::LiveSegment& now);

}  // namespace nnmdb::engine
