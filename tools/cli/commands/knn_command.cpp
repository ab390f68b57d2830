#include <fmt/core.h>

#include <array>

#include "nnmdb/graph.h"
#include "tools/cli/arguments/commands.h"
#include "tools/cli/files/hit_files.h"
#include "tools/cli/files/input_rows.h"
#include "tools/cli/session/context.h"
#include "tools/formats/open_rows.h"

namespace nnmdb::cli {
namespace {

constexpr std::uint64_t kMebibyte = std::uint64_t{1} << 20;
/// The program's code, the file's buffers and the lists that threads work on.
constexpr std::uint64_t kKnnOverhead = 16 * kMebibyte;

/// Of the budget, what the rows and the graphs that are passed around leave for the work.
std::uint64_t memory_left(std::uint64_t budget, const Dataset& rows, std::size_t k) {
  // The halves' graphs or the upper layers, and the whole one while its array doubles.
  const std::uint64_t taken = kKnnOverhead + rows.bytes() + rows.size() * (4 * k * sizeof(Neighbor) + 256);
  if (budget == 0 || taken < budget) return budget == 0 ? 0 : budget - taken;
  throw Error(
      ErrorKind::budget,
      fmt::format("knn works in memory, and the first {} rows alone need {}M: raise --memory, or use import "
                  "and graph, which work within any budget",
                  rows.size(), taken / kMebibyte + 1));
}

Dataset read_rows(const KnnCommand& command, std::uint64_t budget, Context& context) {
  formats::InputOptions input = command.input;
  input.expects_many_rows = true;
  input.sets = command.metric == Metric::jaccard;
  const auto file = context.open_rows(command.file, input);
  Dataset rows(command.metric.value_or(file->contents().metric.value_or(Metric::l2)),
               file->contents().dimensions, command.type);
  for (Points batch = file->next(); batch.size() > 0; batch = file->next()) {
    naming_rows(*file, rows.size(), [&] { rows.add(batch); });
    memory_left(budget, rows, command.options.k);
    context.show_progress({"reading", rows.size(), file->estimated_rows(), 0});
  }
  return rows;
}

/// The graph, with the distances of its last step. Adds those of the steps before to `earlier`.
KnnGraph build(KnnAlgorithm algorithm, const Dataset& rows, const GraphOptions& options,
               std::uint64_t& earlier) {
  const auto half = [&](std::size_t first, std::size_t last) {
    KnnGraph graph = nn_descent(rows.part(first, last - first), options);
    earlier += graph.distances;
    return graph;
  };
  const std::size_t middle = rows.size() / 2;
  if (algorithm == KnnAlgorithm::nn_descent) return nn_descent(rows, options);
  if (algorithm == KnnAlgorithm::s_merge)
    return s_merge(rows, std::array{half(0, middle), half(middle, rows.size())}, options);
  if (algorithm == KnnAlgorithm::j_merge) return j_merge(rows, half(0, middle), options);
  std::vector<KnnGraph> layers = h_merge(rows, options);
  for (std::size_t layer = 0; layer + 1 < layers.size(); ++layer)
    layers.back().distances += layers[layer].distances;
  return std::move(layers.back());
}

}  // namespace

void run(const KnnCommand& command, Context& context) {
  const Options settings = context.take_budget();
  const Dataset rows = read_rows(command, settings.memory, context);
  HitFiles out(command.out, command.options.k, rows.size());
  GraphOptions options = command.options;
  options.memory = memory_left(settings.memory, rows, options.k);
  options.threads = settings.threads;
  options.progress = settings.progress;
  options.interrupted = settings.interrupted;

  std::uint64_t earlier = 0;
  const KnnGraph graph = build(command.algorithm, rows, options, earlier);
  Hits hits;
  for (std::size_t row = 0; row < graph.size(); ++row) {
    hits.clear();
    for (const Neighbor& neighbor : graph[row]) hits.push_back({neighbor.row, neighbor.distance});
    out.write(hits);
  }
  out.publish();
  context.set_stats(
      {{"distances", earlier + graph.distances}, {"reads", 0}, {"scanning_rate", graph.scanning_rate()}});
}

}  // namespace nnmdb::cli
