#pragma once

#include <array>
#include <string_view>

#include "storage/segment/segment_file.h"

// A *feature* is a part of a segment that the first format did not have. A segment names those that it uses,
// so that a program which lacks one refuses the segment, rather than dropping that part in a merge.

namespace nnmdb::query {

/// Rows, their codes and their edges in sections of their own, in place of search records.
inline constexpr std::string_view kRowCodeFeature = "row_codes";
/// K-NN lists whose slots take only the bits that they need.
inline constexpr std::string_view kPackedListFeature = "packed_lists";

/// Those that this program has.
inline constexpr std::array kKnownFeatures = {kRowCodeFeature, kPackedListFeature};

/// Throws ErrorKind::incompatible if the file needs any other.
void check_features(const storage::SegmentFile& file);

}  // namespace nnmdb::query
