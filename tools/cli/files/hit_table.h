#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "nnmdb/view.h"
#include "tools/cli/session/context.h"

namespace nnmdb::cli {

/// Prints hits, each with its attributes if the database has any.
class HitTable {
 public:
  /// If `numbered`, the first column counts the queries.
  HitTable(const View& database, bool numbered, Context& context);

  /// The hits of the next query.
  void write(std::span<const Hit> hits);
  void finish() { rows_.finish(); }

 private:
  const View& database_;
  bool numbered_;
  bool has_attributes_;
  std::uint64_t query_ = 0;
  ResultWriter rows_;
};

}  // namespace nnmdb::cli
