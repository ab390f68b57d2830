#pragma once

#include <string>

#include "engine/analysis/study.h"
#include "nnmdb/analysis.h"

namespace nnmdb::analysis {

class Outliers {
 public:
  /// Finds them, and shows them to `visit` unless that is null.
  Outliers(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
           const OutlierOptions& options, const Visitor<Outlier>& visit);

  /// The score as JSON, or nothing for a row beyond the limit.
  [[nodiscard]] std::string saved(Node node) const;

  Study study;

 private:
  storage::Array<float> scores_;
};

}  // namespace nnmdb::analysis
