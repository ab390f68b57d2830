#pragma once

#include <span>
#include <string>

#include "engine/analysis/neighbor_lists.h"
#include "engine/analysis/study.h"
#include "nnmdb/analysis.h"

namespace nnmdb::analysis {

class Duplicates {
 public:
  /// Finds them, and shows them to `visit` unless that is null.
  Duplicates(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
             const DuplicateOptions& options, const Visitor<Duplicate>& visit);

  /// The group as JSON, or nothing for a row that is in none.
  [[nodiscard]] std::string saved(Node node) const;
  /// The kept row that stands for it, which may be itself.
  [[nodiscard]] Node original(Node node) const { return originals_[node].node; }

  Study study;

 private:
  storage::Array<Node> groups_;
  storage::Array<Neighbor> originals_;
};

}  // namespace nnmdb::analysis
