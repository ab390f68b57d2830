#pragma once

#include <cstddef>
#include <filesystem>

#include "engine/build/build_site.h"
#include "engine/build/staged_rows.h"

namespace nnmdb::engine {

/// Writes and syncs a segment file from staged rows, of which one is live. It works in memory if the budget
/// allows, and otherwise through spill files. With `beside_writes` it leaves memory for a flush if it can.
/// The caller numbers the entry, and removes the file after a failure.
storage::SegmentEntry build_segment(BuildSite& site, StagedRows& staged, Layout layout,
                                    const std::filesystem::path& path, bool beside_writes);

/// Throws ErrorKind::no_space unless the disk has this many bytes free.
void check_free_space(const BuildSite& site, std::size_t needed);

}  // namespace nnmdb::engine
