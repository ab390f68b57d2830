#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The search records, each of which has a row, its edges and a code of each edge.
const Component& records_component();

/// A helper's side of the records of a build in parts.
void answer_records(const graph::Context& context, const query::RowMetric& measure, const WorkingSpace& space,
                    const HostSection::Neighbors& part, graph::FrameReader& errand,
                    graph::FrameWriter& answer);

}  // namespace nnmdb::engine
