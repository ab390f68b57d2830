#pragma once

#include "engine/components/detail_writer.h"
#include "engine/join/knn_lists.h"
#include "query/segment/edge_codes.h"
#include "storage/segment/segment_writer.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::engine {

/// Edges that diversification chooses. The last edge of a record leads to the next slot, so that every row
/// can be reached from every other, whatever the data.
inline constexpr std::size_t kChosenEdges = query::kEdges - 1;

/// Writes a segment's search records, and its k-NN lists with exact scores in exact order. `rows` are stored
/// rows, and `edges` has kChosenEdges slots for each.
void write_records(const graph::Context& context, const query::EdgeCodec& codec,
                   const storage::SpillArray& rows, const graph::KnnLists& lists,
                   const storage::SpillArray& edges, const WholeSets& sets, storage::SegmentWriter& writer);

}  // namespace nnmdb::engine
