#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>

#include "nnmdb/types.h"
#include "query/details.h"
#include "query/measure.h"

namespace nnmdb::engine {

/// The caller's rows, and then the ids to erase.
struct Write {
  /// Throws ErrorKind::invalid_argument, naming the row, unless the database can take all of it.
  void check(const query::Measure& measure, IdKind kind) const;

  /// Writes a row as it is stored. Its details last as long as `scratch`.
  query::Details encode(const query::Measure& measure, std::size_t index, std::byte* row,
                        std::string& scratch) const;

  Ids ids = {};
  Vectors vectors = {};
  std::span<const std::string> attributes = {};
  Ids erased = {};
};

/// For ids to look up. Throws ErrorKind::invalid_argument, naming the row, if one is of the other kind.
void check_kind(Ids ids, IdKind kind);

/// A single vector as a batch. Unlike a batch, it may not be empty.
Vectors as_batch(const query::Measure& measure, std::span<const float> vector);

}  // namespace nnmdb::engine
