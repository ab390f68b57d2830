#pragma once

#include <array>
#include <string_view>

#include "storage/segment/segment_file.h"

// A *feature* is a part of a segment that the first format did not have. A segment names those that it uses,
// so that a program which lacks one refuses the segment, rather than dropping that part in a merge.

namespace nnmdb::query {

/// Those that this program has.
inline constexpr std::array<std::string_view, 0> kKnownFeatures = {};

/// Returns the file. Throws ErrorKind::incompatible if it needs any other.
const storage::SegmentFile& check_features(const storage::SegmentFile& file);

}  // namespace nnmdb::query
