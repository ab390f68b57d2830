#pragma once

#include "engine/build/memory_plan.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// What of a database decides its layout.
struct DataSize {
  static DataSize of(std::span<const query::LiveSegment> segments);

  std::size_t rows = 0;
  std::size_t detail_bytes = 0;
};

/// The layout for a new segment of a database that will have this size: `setting`, or if that is automatic,
/// the one that answers fastest with this much spare memory.
Layout choose_layout(Layout setting, const query::RowMetric& measure, std::size_t graph_k, DataSize size,
                     std::size_t spare);

}  // namespace nnmdb::engine
