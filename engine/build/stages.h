#pragma once

// Where the time of each way to make a segment goes, for the share of the job in Progress. The weights are
// about percent, as measured on SIFT and MiniLM with two threads.

#include <vector>

#include "engine/build/patch_policy.h"
#include "engine/placement/build_input.h"
#include "nnmdb/options.h"
#include "query/metric/row_metric.h"
#include "storage/runtime/job.h"

namespace nnmdb::engine {

enum class BuildWay { in_memory, in_parts, convert };

/// Of a build's time, reading the segments that it merges takes this share.
inline constexpr double kReadingShare = 0.03;

/// Those after the reading.
std::vector<Stage> build_stages(BuildWay way, const query::RowMetric& measure, Layout layout,
                                const BuildInput& input);

/// The share of a patch's time that goes to building its added rows alone.
double addition_share(PatchSize size, const query::Segment& base);
/// The same for rows that are then adjoined.
inline constexpr double kAdjoinedShare = 0.5;

/// Those after that.
std::vector<Stage> patch_stages(PatchSize size, const query::Segment& base);

}  // namespace nnmdb::engine
