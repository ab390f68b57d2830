#pragma once

#include <string>

#include "query/snapshot/live_segment.h"

namespace nnmdb::engine {

/// Throws ErrorKind::corrupt unless every later sheet is sound, and changes only its rows' attributes. Recent
/// rows are in the file `catalog`.
void verify_revisions(const query::LiveSegment& part, const std::string& catalog);

}  // namespace nnmdb::engine
