#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "nnmdb/view.h"
#include "tools/cli/files/row_table.h"

namespace nnmdb::cli {

/// Prints hits, each with its attributes if the database has any, or with the selected fields.
class HitTable {
 public:
  /// If `numbered`, the first column counts the queries.
  HitTable(const View& database, bool numbered, Context& context,
           const std::vector<std::string>& select = {});

  /// The hits of the next query.
  void write(std::span<const Hit> hits);
  void finish() { rows_.finish(); }

 private:
  const View& database_;
  bool numbered_;
  bool has_attributes_;
  std::uint64_t query_ = 0;
  RowTable rows_;
};

}  // namespace nnmdb::cli
