#pragma once

// How the user's memory budget is shared out.

#include <cstddef>

#include "nnmdb/options.h"
#include "query/metric/row_metric.h"

namespace nnmdb::engine {

// What Options::memory and Options::threads stand for.
std::size_t memory_or_default(std::size_t memory);
std::size_t threads_or_default(std::size_t threads);

struct MemoryPlan {
  /// Throws ErrorKind::budget, with the least that would do, if options.memory is too small.
  MemoryPlan(const Options& options, const query::RowMetric& measure);

  std::size_t total;      ///< The user's budget.
  std::size_t accounted;  ///< What is left after the program's code, stacks and small allocations.
  std::size_t spare;      ///< The most for maps, layers and the cache. The rest is kept for writing.
  std::size_t least_for_build;
  std::size_t threads;  ///< Fewer than asked for if their buffers would crowd out the data.
};

/// The memory that building a segment needs to keep all of its tables there, apart from its input.
std::size_t memory_to_build(const query::RowMetric& measure, std::size_t graph_k, std::size_t threads,
                            std::size_t rows);

/// The disk space that building a segment needs, apart from its input.
std::size_t disk_to_build(const query::RowMetric& measure, std::size_t graph_k, Layout layout,
                          std::size_t rows, bool spill);

/// The threads that a build with this much memory should use.
std::size_t threads_within(std::size_t memory, const query::RowMetric& measure, std::size_t threads,
                           bool in_parts = false);

}  // namespace nnmdb::engine
