#pragma once

#include <filesystem>

#include "engine/build/build_memory.h"
#include "engine/join/context.h"

namespace nnmdb::engine {

/// What a build or a patch may use.
graph::Context context_for(const BuildSite& site, BuildMemory& memory);

/// Reads all staged rows, and writes their segment as a build, a merge or a conversion. Without `measured`,
/// the entry has no tuning.
storage::SegmentEntry build_in_full(BuildSite& site, StagedRows& staged, Layout layout,
                                    const std::filesystem::path& path, bool beside_writes, bool measured);

}  // namespace nnmdb::engine
