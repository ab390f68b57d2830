#pragma once

#include <filesystem>
#include <memory>

#include "engine/build/build_site.h"
#include "storage/catalog/catalog.h"

namespace nnmdb::analysis {

/// The database in which a join looks for rows.
struct Targets {
  query::Searcher& searcher;
  storage::Budget& budget;
  std::shared_ptr<const query::Snapshot> snapshot;
};

/// Throws ErrorKind::incompatible unless the rows of one can be looked for in the other. Their types may
/// differ.
void check_joinable(const std::filesystem::path& source, const storage::Settings& own,
                    const std::filesystem::path& target, const storage::Settings& other);

/// A database as it is at one moment, which is searched within the spare memory of another's handle.
class OtherDatabase {
 public:
  /// What it takes of the budget if that has nothing to spare.
  static std::size_t least_memory(const query::RowMetric& measure);

  OtherDatabase(engine::BuildSite& site, const std::filesystem::path& path, storage::Catalog& catalog);

  [[nodiscard]] Targets targets() { return {searcher_, budget_, snapshot_}; }

 private:
  const query::RowMetric measure_;
  std::size_t memory_;
  storage::Charge charge_;
  storage::Budget budget_;
  query::Searcher searcher_;
  std::shared_ptr<const query::Snapshot> snapshot_;
};

}  // namespace nnmdb::analysis
