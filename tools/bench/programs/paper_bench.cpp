// The experiments that `nnmdb knn` cannot run. Each prints a JSON object a line, whose recall the caller
// works out.
//
//   nnmdb_paper_bench ablation ROWS.npy K FIRST_ROWS STEP R...   Merges two parts, and prints every STEP-th
//   list. nnmdb_paper_bench hierarchy ROWS.npy K QUERIES.npy EF...     Finds each query's nearest row.

#include <fmt/format.h>

#include <array>
#include <exception>
#include <string>
#include <vector>

#include "nnmdb/graph.h"
#include "tools/bench/programs/loaded_rows.h"

namespace nnmdb {
namespace {

using Words = std::span<const std::string>;

constexpr std::size_t kPrintedNeighbors = 10;
/// The paper keeps layers that grow eightfold.
constexpr std::size_t kDoublingsApart = 3;

void print_merge(std::string_view algorithm, const GraphOptions& options, const KnnGraph& graph,
                 std::size_t step) {
  std::vector<std::uint32_t> found;
  for (std::size_t row = 0; row < graph.size(); row += step) {
    for (const Neighbor& neighbor : graph[row].first(kPrintedNeighbors)) found.push_back(neighbor.row);
  }
  fmt::print("{{\"algorithm\":\"{}\",\"literal\":{},\"r\":{},\"found\":[{}]}}\n", algorithm, options.literal,
             options.kept_share, fmt::join(found, ","));
}

void run_ablation(const Dataset& rows, std::size_t k, Words words) {
  const std::size_t first_rows = std::stoul(words[0]);
  const std::size_t step = std::stoul(words[1]);
  for (const bool literal : {true, false}) {
    GraphOptions options{.k = k, .literal = literal};
    const std::array parts{nn_descent(rows.part(0, first_rows), options),
                           nn_descent(rows.part(first_rows, rows.size() - first_rows), options)};
    for (const std::string& share : literal ? words.subspan(2) : words.last(1)) {
      options.kept_share = std::stod(share);
      print_merge("S-Merge", options, s_merge(rows, parts, options), step);
      print_merge("J-Merge", options, j_merge(rows, parts[0], options), step);
    }
  }
}

void print_searches(const Dataset& rows, const std::vector<KnnGraph>& layers, bool literal, Vectors queries,
                    Words efforts) {
  const GraphSearch search(layers);
  for (const std::string& ef : efforts) {
    std::vector<std::uint32_t> found;
    std::uint64_t distances = 0;
    for (std::size_t query = 0; query < queries.size(); ++query) {
      const GraphHits hits = search.search(rows.distance_to(queries[query]), 1, std::stoul(ef));
      found.push_back(hits.neighbors.at(0).row);
      distances += hits.distances;
    }
    fmt::print("{{\"flat\":{},\"literal\":{},\"ef\":{},\"distances\":{},\"found\":[{}]}}\n",
               layers.size() == 1, literal, ef, distances, fmt::join(found, ","));
  }
}

void run_hierarchy(const Dataset& rows, std::size_t k, Words words) {
  const LoadedRows queries(words[0]);
  for (const bool literal : {true, false}) {
    const std::vector<KnnGraph> graphs = h_merge(rows, {.k = k, .literal = literal});
    std::vector<KnnGraph> layers;
    for (std::size_t layer = 0; layer < graphs.size(); ++layer) {
      if (layer % kDoublingsApart == 0 || layer + 1 == graphs.size())
        layers.push_back(diversify(rows, graphs[layer]));
    }
    print_searches(rows, layers, literal, queries.all(), words.subspan(1));
    print_searches(rows, {layers.back()}, literal, queries.all(), words.subspan(1));
  }
}

void run(Words words) {
  if (words.size() < 6 || (words[0] != "ablation" && words[0] != "hierarchy"))
    throw Error(ErrorKind::invalid_argument, "run it through scripts/bench --parts paper");
  const LoadedRows loaded(words[1]);
  Dataset rows(Metric::l2, loaded.dimensions);
  rows.add(loaded.all());
  (words[0] == "ablation" ? run_ablation : run_hierarchy)(rows, std::stoul(words[2]), words.subspan(3));
}

}  // namespace
}  // namespace nnmdb

int main(int count, char** arguments) {
  try {
    nnmdb::run(std::vector<std::string>(arguments + 1, arguments + count));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "nnmdb_paper_bench: %s\n", error.what());
    return 1;
  }
}
