#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/types.h"
#include "query/metric/row_metric.h"
#include "query/segment/details.h"

namespace nnmdb::engine {

/// The caller's rows, and then the ids to erase.
struct Write {
  struct Scratch {
    std::string attributes;
    std::vector<std::uint32_t> members;
  };

  /// Throws ErrorKind::invalid_argument, naming the row, unless the database can take all of it.
  void check(const query::RowMetric& measure, IdKind kind) const;

  /// Writes a row as it is stored. Its details last as long as `scratch`.
  query::Details encode(const query::RowMetric& measure, std::size_t index, std::byte* row,
                        Scratch& scratch) const;

  Ids ids = {};
  Points points = {};
  std::span<const std::string> attributes = {};
  Ids erased = {};
};

/// For ids to look up. Throws ErrorKind::invalid_argument, naming the row, if one is of the other kind.
void check_kind(Ids ids, IdKind kind);

}  // namespace nnmdb::engine
