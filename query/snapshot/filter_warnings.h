#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/param.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// See View::filter_warnings().
std::vector<std::string> filter_warnings(const Snapshot& snapshot, std::string_view where,
                                         const Params& params);

}  // namespace nnmdb::query
