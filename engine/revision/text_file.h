#pragma once

// A *text file* gives a segment a text index without a copy of its rows and graph. It is the first of the
// segment's revision files, and revises no row. The next fold or merge takes it in.

#include <filesystem>

#include "engine/revision/revision_writer.h"

namespace nnmdb::engine {

/// Indexes the segment's own sheet. The file is synced.
storage::SegmentSeal write_text_file(BuildSite& site, const query::Segment& segment,
                                     const storage::TextSettings& text, const std::filesystem::path& path);

/// Numbers and renames such a file, and gives it to a writer's copy of the segment, in place of any other.
void attach_text_file(const RevisionSite& site, const std::filesystem::path& path,
                      const storage::SegmentSeal& seal, query::LiveSegment& part);

}  // namespace nnmdb::engine
