#include "query/segment/features.h"

#include <fmt/core.h>

#include <algorithm>

#include "nnmdb/error.h"

namespace nnmdb::query {

std::vector<std::string> features_of(const storage::SegmentFile& file) {
  std::vector<std::string> features;
  if (file.find_section(storage::kFeatureSection, 0) == nullptr) return features;
  const std::vector<std::byte> names = file.value(storage::kFeatureSection);
  for (Decoder in(names, file.name()); !in.at_end();) features.emplace_back(in.get_text());
  return features;
}

void check_features(const storage::SegmentFile& file) {
  for (const std::string& name : features_of(file)) {
    if (std::ranges::find(kKnownFeatures, name) != kKnownFeatures.end()) continue;
    throw Error(
        ErrorKind::incompatible,
        fmt::format("{} needs the feature \"{}\", which this nnmdb lacks: upgrade nnmdb", file.name(), name));
  }
}

}  // namespace nnmdb::query
