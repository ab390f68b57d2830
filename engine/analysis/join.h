#pragma once

#include <optional>
#include <string>

#include "engine/analysis/other_database.h"
#include "engine/analysis/row_names.h"
#include "engine/analysis/table.h"
#include "nnmdb/analysis.h"

namespace nnmdb::analysis {

class Join {
 public:
  /// Finds the pairs, and shows them to `visit` unless that is null. Without `open`, it reads the database at
  /// `path`.
  Join(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
       const std::optional<Targets>& open, const std::filesystem::path& path, const JoinOptions& options,
       const Visitor<JoinedPair>& visit);

  /// The id of the target as JSON, a list of them if k is above 1, or nothing for a row that has none.
  [[nodiscard]] std::string saved(Node node);

  Study study;

 private:
  struct __attribute__((packed, aligned(4))) Target {
    query::Key key;
    query::Place place;
    float distance;
  };

  [[nodiscard]] Range targets_of(Node node) const { return {node == 0 ? 0 : ends_[node - 1], ends_[node]}; }
  [[nodiscard]] Id id_of(const Target& target);
  void list(AttributeReader& reader, const Visitor<JoinedPair>& visit);

  bool saves_lists_;
  std::shared_ptr<storage::Catalog> catalog_;
  std::optional<OtherDatabase> other_;
  std::optional<Targets> targets_;
  std::optional<AttributeReader> target_reader_;
  storage::Array<std::uint32_t> ends_;  // Of each row's targets in the table.
  storage::SpillArray table_;
  std::optional<TableCursor<Target>> cursor_;
};

}  // namespace nnmdb::analysis
