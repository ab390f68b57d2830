#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <limits>
#include <utility>

#include "nnmdb/graph.h"
#include "tools/python/module/handle.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

/// From a tuple of row numbers, where -1 stands for none, and their distances or NaN.
KnnGraph graph_of(nb::handle arrays) {
  const Buffer rows(arrays[0]);
  const Buffer distances(arrays[1]);
  const std::size_t count = nb::len(nb::handle(arrays[0]));
  const std::size_t width = rows.as<std::int64_t>().size() / std::max<std::size_t>(count, 1);
  KnnGraph graph;
  std::vector<Neighbor> list;
  for (std::size_t row = 0; row < count; ++row) {
    list.clear();
    for (std::size_t at = row * width; at < (row + 1) * width; ++at) {
      const std::int64_t other = rows.as<std::int64_t>()[at];
      if (other != -1 && !std::in_range<std::uint32_t>(other))
        throw Error(ErrorKind::invalid_argument, row, std::to_string(other) + " is not a row");
      if (other != -1) list.push_back({static_cast<std::uint32_t>(other), distances.as<float>()[at]});
    }
    graph.add(list);
  }
  return graph;
}

std::vector<KnnGraph> graphs_of(const nb::list& given) {
  std::vector<KnnGraph> graphs;
  for (const nb::handle arrays : given) graphs.push_back(graph_of(arrays));
  return graphs;
}

nb::object arrays_of(const KnnGraph& graph) {
  std::size_t width = 0;
  for (std::size_t row = 0; row < graph.size(); ++row) width = std::max(width, graph[row].size());
  const Array<std::int64_t> rows(graph.size(), width);
  const Array<float> distances(graph.size(), width);
  for (std::size_t row = 0; row < graph.size(); ++row) {
    for (std::size_t at = 0; at < width; ++at) {
      const bool exists = at < graph[row].size();
      rows.values[row * width + at] = exists ? std::int64_t{graph[row][at].row} : -1;
      distances.values[row * width + at] =
          exists ? graph[row][at].distance : std::numeric_limits<float>::infinity();
    }
  }
  return nb::make_tuple(rows.object, distances.object, graph.distances, graph.scanning_rate());
}

nb::list run_algorithm(const std::string& name, const Dataset& rows, const nb::list& given, std::size_t k,
                       bool literal, double kept_share, std::uint64_t seed, std::uint64_t memory,
                       std::size_t threads, nb::handle progress) {
  const GraphOptions options{
      k, literal, kept_share, seed, memory, threads, progress_of(progress), SignalWatch::has_raised};
  const std::vector<KnnGraph> graphs = graphs_of(given);
  nb::list results;
  for (const KnnGraph& graph : released([&] {
         if (name == "h_merge") return h_merge(rows, options);
         std::vector<KnnGraph> one;
         one.push_back(name == "s_merge"     ? s_merge(rows, graphs, options)
                       : name == "j_merge"   ? j_merge(rows, graphs.at(0), options)
                       : name == "diversify" ? diversify(rows, graphs.at(0), options)
                                             : nn_descent(rows, options));
         return one;
       }))
    results.append(arrays_of(graph));
  return results;
}

nb::object search_graphs(const GraphSearch& search, const Dataset::DistanceTo& distance_to, std::size_t k,
                         std::size_t ef) {
  const GraphHits found = released([&] { return search.search(distance_to, k, ef); });
  Hits hits;
  for (const Neighbor& neighbor : found.neighbors) hits.push_back({neighbor.row, neighbor.distance});
  return nb::make_tuple(hit_arrays({&hits, 1}, hits.size(), true, IdKind::integer), found.distances);
}

}  // namespace

void bind_knn(nb::module_& module) {
  const nb::arg any;
  const auto or_none = nb::arg().none();
  nb::class_<Dataset>(module, "Dataset")
      .def("add", [](Dataset& self, nb::handle points) { self.add(PointsArgument(points).get()); })
      .def("size", &Dataset::size)
      .def("part", &Dataset::part)
      .def("distance", &Dataset::distance);
  module.def(
      "dataset",
      [](const std::string& metric, std::size_t dimensions, const std::optional<std::string>& type) {
        return Dataset(parse_metric(metric), dimensions,
                       type ? std::optional(parse_element_type(*type)) : std::nullopt);
      },
      any, any, or_none);
  module.def("custom_dataset", [](std::size_t rows, nb::handle distance) {
    return Dataset(rows, [callback = Callback(distance)](std::size_t a, std::size_t b) {
      return callback.number(a, b);
    });
  });
  module.def("run_algorithm", run_algorithm, any, any, any, any, any, any, any, any, any, or_none);

  nb::class_<GraphSearch>(module, "GraphSearch")
      .def("by_point",
           [](const GraphSearch& self, const Dataset& rows, nb::handle query, std::size_t k, std::size_t ef) {
             const PointsArgument point(query);
             return search_graphs(self, rows.distance_to(point.get()[0]), k, ef);
           })
      .def("by_function", [](const GraphSearch& self, nb::handle distance_to, std::size_t k, std::size_t ef) {
        return search_graphs(
            self, [callback = Callback(distance_to)](std::size_t row) { return callback.number(row); }, k,
            ef);
      });
  module.def("graph_search", [](const nb::list& layers) { return GraphSearch(graphs_of(layers)); });
}

}  // namespace nnmdb::python
