#pragma once

#include "engine/build_input.h"
#include "engine/graph/context.h"
#include "storage/segment_writer.h"

namespace nnmdb::engine {

/// Writes a segment's text ids and attributes, the ids in order, and the index of the attributes. `routes`
/// has a graph::Route for each input row.
void write_details(const graph::Context& context, const BuildInput& input, const storage::Table& routes,
                   storage::SegmentWriter& writer);

}  // namespace nnmdb::engine
