#pragma once

// A database as a map, and random writes for both.

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "nnmdb/database.h"

namespace nnmdb::testing {

using Model = std::map<Id, Row>;

/// Also checks that scan() goes by ascending id.
Model rows_of(const View& db);

/// `quick`, or `thorough` if the environment variable NNMDB_LONG_TESTS is set.
std::size_t effort(std::size_t quick, std::size_t thorough);

/// One atomic write, which depends only on its seed.
class RandomWrite {
 public:
  /// A buffer holds about 500 such rows.
  static constexpr std::size_t kDimensions = 520;
  static constexpr std::uint64_t kIds = 2500;

  static Options options(IdKind ids) { return {.dimensions = kDimensions, .graph_k = 12, .ids = ids}; }
  static Id id(IdKind kind, std::uint64_t number);
  /// Most rows have the attribute "group", from 0 to 9. For the others this gives -1.
  static int group_of(const Row& row);

  RandomWrite(IdKind ids, std::uint64_t seed);

  void apply(Database& db) const;
  void apply(Model& model) const;

 private:
  enum class Way { put, import, batch, erase, erase_group };

  Way way_;
  std::vector<Row> rows_;  // One without a vector is erased. Ids repeat.
  int group_;
};

/// One atomic write that changes attributes, on a database and its model: an update by ids or by filter, a
/// put of the same vectors, or a batch of all kinds of step. Each attribute that it sets is one that
/// RandomWrite has.
void update_at_random(Database& db, Model& model, IdKind ids, std::uint64_t seed);

}  // namespace nnmdb::testing
