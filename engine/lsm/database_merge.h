#pragma once

#include <filesystem>
#include <span>

#include "engine/build/build_site.h"
#include "engine/lsm/claims.h"
#include "engine/lsm/ledger.h"
#include "nnmdb/options.h"

namespace nnmdb::engine {

/// Joins the rows of other databases, and the ledger's own buffer and claimed segments, into one segment.
MergeResult merge_databases(Ledger& ledger, BuildSite& site, const Claims& claims,
                            std::span<const std::filesystem::path> others, const MergeOptions& options);

}  // namespace nnmdb::engine
