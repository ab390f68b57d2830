#pragma once

#include <memory>
#include <string>

#include "engine/build/build_site.h"
#include "nnmdb/analysis.h"

namespace nnmdb::analysis {

NearestDistances nearest_distances(engine::BuildSite& site,
                                   const std::shared_ptr<const query::Snapshot>& snapshot,
                                   const std::string& where, const Params& params);

}  // namespace nnmdb::analysis
