#include "query/segment/features.h"

#include <fmt/core.h>

#include <algorithm>

#include "nnmdb/error.h"

namespace nnmdb::query {

void check_features(const storage::SegmentFile& file) {
  if (file.find_section(storage::kFeatureSection, 0) == nullptr) return;
  const std::vector<std::byte> names = file.value(storage::kFeatureSection);
  for (Decoder in(names, file.name()); !in.at_end();) {
    const std::string_view name = in.get_text();
    if (std::ranges::find(kKnownFeatures, name) != kKnownFeatures.end()) continue;
    throw Error(
        ErrorKind::incompatible,
        fmt::format("{} needs the feature \"{}\", which this nnmdb lacks: upgrade nnmdb", file.name(), name));
  }
}

}  // namespace nnmdb::query
