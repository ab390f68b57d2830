#pragma once

// The ways in which compaction meets updates, other than by reading the current details of its inputs.

#include <filesystem>
#include <span>

#include "engine/revision/revision_writer.h"

namespace nnmdb::engine {

/// Whether a segment has so many revision files, or so many rows in them, that a fold is worth its copy.
bool is_due_to_fold(const query::LiveSegment& part);

/// A *fold* writes a segment again with the current details as its own. All rows keep their slots, dead ones
/// too, and every other section is copied, so it computes no distance. It gets the text index that is given.
/// The file is synced, and the entry has no number.
storage::SegmentEntry fold_segment(BuildSite& site, const query::LiveSegment& part,
                                   const storage::TextSettings& text, const std::filesystem::path& path);

/// An input of a merge, as it was read and as it is now.
struct InputSince {
  const query::LiveSegment& then;
  const query::LiveSegment& now;
};

/// Repeats in a merge's output the updates that its inputs have had meanwhile.
void carry_over_updates(const RevisionSite& site, std::span<const InputSince> inputs,
                        query::LiveSegment& output);

}  // namespace nnmdb::engine
