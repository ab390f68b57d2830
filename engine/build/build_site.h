#pragma once

#include <cstdlib>
#include <filesystem>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "engine/build/layout_choice.h"
#include "engine/build/memory_plan.h"
#include "query/search/searcher.h"
#include "storage/spill/spill_file.h"

namespace nnmdb::engine {

/// All that building a segment is given besides its rows: their kind, scratch space and threads. The builds
/// of one handle share it.
struct BuildSite {
  /// From the environment variable NNMDB_WINDOW_ROWS, or 0.
  static std::size_t window_rows_from_environment() {
    const char* variable = std::getenv("NNMDB_WINDOW_ROWS");
    return variable == nullptr ? 0 : std::strtoul(variable, nullptr, 10);
  }

  [[nodiscard]] Layout layout_for(Layout setting, DataSize size) const {
    return choose_layout(setting, measure, graph_k, size, plan.spare);
  }

  const query::RowMetric& measure;
  const std::size_t graph_k;
  const MemoryPlan& plan;
  const storage::Scratch scratch;
  query::Counters& counters;
  query::Searcher& searcher;  ///< For a new segment to measure its recall with.
  /// The text index that new segments are to have, as of the latest commit.
  const std::function<storage::TextSettings()> text;

  /// With this, tests make every build spill and use windows of this many rows.
  const std::size_t forced_window_rows = window_rows_from_environment();

  std::mutex mutex = {};  ///< Held while a build takes its memory.
  /// The thread of each build that has memory. Guarded by mutex.
  std::vector<std::thread::id> builders = {};
};

}  // namespace nnmdb::engine
