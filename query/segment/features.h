#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "storage/segment/segment_file.h"

// A *feature* is a part of a segment that the first format did not have. A segment names those that it uses,
// so that a program which lacks one refuses the segment, rather than dropping that part in a merge.

namespace nnmdb::query {

/// Rows, their codes and their edges in sections of their own, in place of search records.
inline constexpr std::string_view kRowCodeFeature = "row_codes";
/// K-NN lists whose slots take only the bits that they need.
inline constexpr std::string_view kPackedListFeature = "packed_lists";
/// The index of the words in some fields.
inline constexpr std::string_view kTextFeature = "text";

/// Those that this program has.
inline constexpr std::array kKnownFeatures = {kRowCodeFeature, kPackedListFeature, kTextFeature};

/// Those that a file needs.
std::vector<std::string> features_of(const storage::SegmentFile& file);
/// Throws ErrorKind::incompatible if the file needs any other.
void check_features(const storage::SegmentFile& file);

}  // namespace nnmdb::query
