#include "engine/build/memory_plan.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/join/knn_lists.h"
#include "engine/join/reverse_lists.h"
#include "query/search/searcher.h"
#include "query/segment/lists.h"
#include "query/segment/record.h"
#include "storage/runtime/parallel.h"
#include "storage/runtime/system_limits.h"

namespace nnmdb::engine {
namespace {

/// Code, libraries, stacks, the catalog's pages, and the buffers of a program such as the nnmdb command.
constexpr std::size_t kUnaccounted = 12 * kMiB;
/// The default budget is one part in this many of what the system allows.
constexpr std::size_t kDefaultShare = 2;

/// A build's buffers, whatever its size: these once, and these for each thread.
constexpr std::size_t kBuildBuffers = 10 * kMiB;
constexpr std::size_t kThreadBuffers = 4 * kMiB;
/// A build's threads may have one part in this many of its memory. Those of a build in parts may have more,
/// since they use smaller buffers.
constexpr std::size_t kThreadShare = 5;
constexpr std::size_t kThreadShareInParts = 3;

std::size_t least_to_read(const query::RowMetric& measure) {
  return 8 * kMiB + 128 * measure.working_bytes();
}
std::size_t least_to_build(const query::RowMetric& measure) {
  return 26 * kMiB + 2048 * measure.working_bytes();
}

/// A budget of this many times the least for a build keeps room for two, so that a flush need not wait for a
/// background merge.
constexpr std::size_t kBuildsForTwo = 4;

std::size_t segment_row_bytes(const query::RowMetric& measure, std::size_t graph_k, Layout layout) {
  const query::RecordLayout record(measure);
  const std::size_t code = query::CodeShape{record.code_bits, query::CodeShape::planes_for(measure)}.bytes();
  return (layout == Layout::compact && measure.coded() ? record.offsets + code : record.bytes) +
         graph_k * sizeof(query::ListEntry) + measure.working_bytes() / 32 + 32;
}

}  // namespace

std::size_t memory_or_default(std::size_t memory) {
  return memory != 0 ? memory : storage::allowed_memory() / kDefaultShare;
}

std::size_t threads_or_default(std::size_t threads) { return threads != 0 ? threads : default_threads(); }

MemoryPlan::MemoryPlan(const Options& options, const query::RowMetric& measure)
    : total(memory_or_default(options.memory)), least_for_build(least_to_build(measure)) {
  std::size_t for_writing = options.read_only ? 0 : least_for_build;
  if (const std::size_t least = kUnaccounted + least_to_read(measure) + for_writing; total < least) {
    throw Error(ErrorKind::budget,
                fmt::format("a memory budget of {:.3g}M is too small to {} {} dimensions: give at least {}M",
                            static_cast<double>(total) / kMiB, options.read_only ? "read" : "write",
                            measure.dimensions(), divide_up(least, kMiB)));
  }
  accounted = total - kUnaccounted;
  if (options.background_compaction && accounted >= kBuildsForTwo * for_writing) for_writing *= 2;
  const std::size_t kept =
      least_to_read(measure) / 2 + accounted / query::Searcher::kWalkerShare + for_writing;
  spare = accounted - std::max(kept, accounted / (options.read_only ? 8 : 4));

  threads = std::clamp<std::size_t>(accounted / (2 * kMiB + 32 * measure.working_bytes()), 1,
                                    threads_or_default(options.threads));
}

std::size_t memory_to_build(const query::RowMetric& measure, std::size_t graph_k, std::size_t threads,
                            std::size_t rows) {
  constexpr std::size_t kRoutesAndEdges = 256;
  // The stored row and its working copy, the list, and the reverse links with room to grow.
  const std::size_t each = measure.working_bytes() * 11 / 8 + graph::KnnList::bytes(graph_k, graph_k) +
                           graph_k * sizeof(graph::Link) * 5 / 4 + kRoutesAndEdges;
  const std::size_t tables =
      rows * each + kBuildBuffers + threads * (kThreadBuffers + 64 * measure.working_bytes());
  // Passes size their buffers as a share of the whole.
  return tables + tables / 2;
}

std::size_t disk_to_build(const query::RowMetric& measure, std::size_t graph_k, Layout layout,
                          std::size_t rows, bool spill) {
  const std::size_t segment = segment_row_bytes(measure, graph_k, layout);
  if (!spill) return rows * segment;
  // Beside the input, or in its place: the rows in order, their working copies, one wave of the parts'
  // copies, the lists, and the messages to those.
  return rows * (segment + 2 * measure.row_bytes() + measure.working_bytes() / 4 +
                 24 * std::max<std::size_t>(graph_k, 32));
}

std::size_t threads_within(std::size_t memory, const query::RowMetric& measure, std::size_t threads,
                           bool in_parts) {
  const std::size_t share = in_parts ? kThreadShareInParts : kThreadShare;
  return std::clamp<std::size_t>(memory / share / (kThreadBuffers + 64 * measure.working_bytes()), 1,
                                 threads);
}

}  // namespace nnmdb::engine
