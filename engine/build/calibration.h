#pragma once

#include <vector>

#include "engine/placement/probes.h"
#include "query/search/searcher.h"
#include "query/segment/segment.h"
#include "storage/catalog/manifest.h"

namespace nnmdb::engine {

/// False for a segment so small that it is always scanned.
bool needs_recalls(const query::RowMetric& measure, std::size_t rows);

/// Measures a segment's recall at each step of effort (query/search/effort.h), until it is nearly 1 or a scan
/// would be cheaper. Each probe is searched for as if it were absent. Each figure is the mean less one
/// standard error. The walks start quickly if that finds as much. A segment with codes also measures each
/// smaller number of planes that the budget can hold.
storage::Tuning calibrate(query::Searcher& searcher, const query::Segment& segment,
                          std::span<const Probe> probes, storage::Budget& budget);

}  // namespace nnmdb::engine
