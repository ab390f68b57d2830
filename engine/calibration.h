#pragma once

#include <vector>

#include "query/reader.h"
#include "query/segment.h"

namespace nnmdb::engine {

/// Measures a segment's recall at each step of effort (query/effort.h), until it is nearly 1 or a scan would
/// be cheaper. The queries are sampled rows, each searched for as if it were absent. Each figure is the
/// mean less one standard error.
std::vector<float> measure_recalls(query::Reader& reader, const query::Segment& segment,
                                   storage::Budget& budget);

}  // namespace nnmdb::engine
