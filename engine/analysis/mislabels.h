#pragma once

#include <string>

#include "engine/analysis/row_names.h"
#include "engine/analysis/study.h"
#include "nnmdb/analysis.h"

namespace nnmdb::analysis {

class Mislabels {
 public:
  /// Finds them, and shows them to `visit` unless that is null.
  Mislabels(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
            const MislabelOptions& options, const Visitor<Mislabel>& visit);

  /// The suggested label, or nothing for a row that is not in the answer.
  [[nodiscard]] std::string saved(Node node);

  Study study;

 private:
  [[nodiscard]] std::string label_of(Node node);

  std::string field_;
  AttributeReader reader_;
  storage::Array<float> scores_;
  storage::Array<Node> witnesses_;  // A row that has the suggested label.
};

}  // namespace nnmdb::analysis
