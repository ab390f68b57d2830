#pragma once

#include <string>

#include "engine/analysis/study.h"
#include "nnmdb/analysis.h"

namespace nnmdb::analysis {

class Clusters {
 public:
  /// Finds them, and shows them to `visit` unless that is null.
  Clusters(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
           const ClusterOptions& options, const Visitor<ClusterMember>& visit);

  /// The cluster as JSON.
  [[nodiscard]] std::string saved(Node node) const { return std::to_string(clusters_[node]); }

  Study study;

 private:
  storage::Array<Node> clusters_;
};

}  // namespace nnmdb::analysis
