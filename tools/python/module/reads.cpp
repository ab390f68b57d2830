#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <algorithm>
#include <limits>
#include <unordered_map>

#include "tools/python/module/handle.h"
#include "tools/python/module/search_argument.h"
#include "tools/python/module/stream.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

struct Neighborhood {
  Id id;
  Hits hits;
};

nb::object one_list(const Hits& hits, IdKind kind) { return hit_arrays({&hits, 1}, hits.size(), true, kind); }

/// Their sources, targets and distances, or None at the end.
nb::object next_edges(Stream<Neighborhood>& stream) {
  Hits sources;
  Hits targets;
  for (const auto& [id, hits] : stream.next()) {
    sources.insert(sources.end(), hits.size(), {id, 0});
    targets.insert(targets.end(), hits.begin(), hits.end());
  }
  // Either all rows have neighbours, or none has.
  if (sources.empty()) return nb::none();
  const IdKind kind = sources[0].id.is_text() ? IdKind::text : IdKind::integer;
  const nb::object found = one_list(targets, kind);
  return nb::make_tuple(one_list(sources, kind)[0], found[0], found[1]);
}

enum class Asked : std::uint8_t { as_given, converted, converted_one };

/// Returns None if the queries are as given, and need converting. That keeps Python's own share of a search
/// with float32 to one call.
nb::object search(const Handle& handle, nb::handle queries, int asked_as, std::optional<std::size_t> k,
                  std::optional<std::string> where, double recall, std::size_t ef, bool exact,
                  std::optional<float> radius, nb::handle among, nb::handle accept, nb::handle params) {
  const auto asked = static_cast<Asked>(asked_as);
  if (asked == Asked::as_given && nb::isinstance<nb::tuple>(queries)) return nb::none();
  const PointsArgument points(queries);
  if (!points.is_usable()) return nb::none();
  const SearchArgument given(k, std::move(where), recall, ef, exact, radius, among, accept, params);
  const SearchOptions& options = given.options;
  const Points batch = points.get();
  const std::vector<Hits> lists = handle.read([&](const View& view) { return view.search(batch, options); });
  if (points.is_one_vector() || asked == Asked::converted_one) return one_list(lists.at(0), handle.ids);
  std::size_t width = k || !radius ? options.k : 0;
  for (const Hits& hits : lists) width = std::max(width, hits.size());
  return hit_arrays(lists, width, false, handle.ids);
}

nb::list get_rows(const Handle& handle, nb::handle ids) {
  const IdsArgument wanted(ids);
  nb::list rows;
  for (const auto& row : handle.read([all = wanted.get()](const View& view) { return view.get(all); }))
    rows.append(row ? to_python(*row) : nb::none());
  return rows;
}

/// The ids, and for each row the positions of its neighbours among those, and their distances.
nb::object whole_graph(const Handle& handle, std::size_t k, const std::string& where, nb::handle given) {
  const Params params = params_of(given);
  const View moment = handle.read([](const View& view) { return view.snapshot(); });
  const std::size_t rows = released([&] { return moment.count(where, params); });
  const std::size_t width = std::min(k, std::max<std::size_t>(rows, 1) - 1);
  const Array<std::int64_t> positions(rows, width);
  const Array<float> distances(rows, width);
  // Until all rows are known, a text stands for the number that it got when it was first seen.
  std::unordered_map<std::string, std::int64_t> numbered;
  const auto number_of = [&](const Id& id) {
    return id.is_text() ? numbered.try_emplace(id.text(), numbered.size()).first->second : id.number();
  };
  const Array<std::int64_t> numbers(std::nullopt, rows);
  std::vector<std::size_t> row_of;
  released([&] {
    std::size_t row = 0;
    moment.graph(width, where, params, [&](const Id& id, std::span<const Hit> hits) {
      if (hits.size() != width)
        throw Error(ErrorKind::corrupt, "the list of id " + id.to_string() + " is short");
      for (std::size_t at = 0; at < width; ++at) {
        positions.values[row * width + at] = number_of(hits[at].id);
        distances.values[row * width + at] = hits[at].distance;
      }
      numbers.values[row++] = number_of(id);
    });
    row_of.resize(numbered.size());
    for (row = 0; row < row_of.size(); ++row) row_of.at(static_cast<std::size_t>(numbers.values[row])) = row;
    for (std::int64_t& position : positions.values) {
      position = numbered.empty() ? std::lower_bound(numbers.values.begin(), numbers.values.end(), position) -
                                        numbers.values.begin()
                                  : static_cast<std::int64_t>(row_of[static_cast<std::size_t>(position)]);
    }
  });
  if (handle.ids == IdKind::integer)
    return nb::make_tuple(numbers.object, positions.object, distances.object);
  const nb::object texts = numbers.object.attr("astype")("object");
  for (const auto& [text, number] : numbered) texts[row_of[static_cast<std::size_t>(number)]] = to_text(text);
  return nb::make_tuple(texts, positions.object, distances.object);
}

/// In the order of the fields of nnmdb.Info.
nb::object describe(const Handle& handle) {
  const Info info = handle.read([](const View& view) { return view.info(); });
  nb::list segments;
  for (const SegmentInfo& segment : info.segments) {
    nb::list layers;
    for (const std::uint64_t rows : segment.layers) layers.append(rows);
    segments.append(nb::make_tuple(to_text(segment.file), segment.rows, segment.dead_rows, segment.bytes,
                                   layers, to_text(to_string(segment.layout)), segment.rows_in_memory,
                                   segment.edges_in_memory, segment.planes, segment.planes_in_memory,
                                   segment.updated_rows));
  }
  nb::dict text_fields;
  for (const TextField& field : info.text_fields) text_fields[to_text(field.name)] = field.weight;
  const CompactionInfo& merging = info.compaction;
  nb::list fields;
  const auto add = [&](const auto&... values) { (fields.append(values), ...); };
  add(info.format_version, info.dimensions, to_text(to_string(info.metric)), to_text(to_string(info.type)),
      to_text(to_string(info.ids)), info.graph_k, info.rows, info.buffer_rows, info.buffer_capacity,
      info.has_attributes, info.kernel, info.read_path, info.threads, info.memory_budget, info.memory_used,
      info.memory_peak);
  return nb::make_tuple(
      fields, segments,
      nb::make_tuple(merging.running, merging.paused, merging.phase, merging.done, merging.total,
                     merging.merges, to_text(merging.error)),
      nb::make_tuple(to_text(to_string(info.layout)),
                     info.better_layout ? nb::object(to_text(to_string(*info.better_layout))) : nb::none(),
                     text_fields, info.text_language.empty() ? nb::none() : to_text(info.text_language),
                     info.text_index_bytes, info.text_unindexed_rows));
}

void bind_streams(nb::module_& module, nb::class_<Handle>& handle) {
  nb::class_<Stream<Neighborhood>>(module, "ListStream")
      .def("next_edges", next_edges)
      .def("next", [](Stream<Neighborhood>& stream) {
        nb::list lists;
        for (const auto& [id, hits] : stream.next())
          lists.append(
              nb::make_tuple(to_python(id), one_list(hits, id.is_text() ? IdKind::text : IdKind::integer)));
        return lists;
      });
  handle.def("scan_graph", [](const Handle& self, std::size_t k, const std::string& where, nb::handle given) {
    return Stream<Neighborhood>(
        [k, where, params = params_of(given),
         moment = self.read([](const View& view) { return view.snapshot(); })](const auto& emit) {
          moment.graph(k, where, params, [&](const Id& id, std::span<const Hit> hits) {
            emit({id, {hits.begin(), hits.end()}}, hits.size_bytes());
          });
        });
  });
}

}  // namespace

void bind_reads(nb::module_& module, nb::class_<Handle>& handle) {
  const nb::arg any;
  const auto or_none = nb::arg().none();
  handle.def("search", search, or_none, any, or_none, or_none, any, any, any, or_none, or_none, or_none,
             or_none);
  handle.def("get", get_rows);
  handle.def("graph", whole_graph);
  handle.def("info", describe);
  handle.def("snapshot", [](const Handle& self) {
    return Handle{self.read([](const View& view) { return std::make_shared<View>(view.snapshot()); }),
                  nullptr, self.ids};
  });
  handle.def("neighbors", [](const Handle& self, nb::handle ids, std::size_t k) {
    const Id id = IdsArgument(ids).get()[0];
    return one_list(self.read([&](const View& view) { return view.neighbors(id, k); }), self.ids);
  });
  handle.def("count", [](const Handle& self, const std::string& where, nb::handle params) {
    return self.read([&, values = params_of(params)](const View& view) { return view.count(where, values); });
  });
  handle.def("filter_warnings", [](const Handle& self, const std::string& where, nb::handle params) {
    return text_list(self.read(
        [&, values = params_of(params)](const View& view) { return view.filter_warnings(where, values); }));
  });
  handle.def("highest_id", [](const Handle& self) {
    return self.read([](const View& view) { return view.highest_id(); });
  });
  handle.def("stats", [](const Handle& self) {
    return counts_of(self.read([](const View& view) { return view.stats(); }));
  });
  handle.def("verify", [](const Handle& self) { self.read([](const View& view) { view.verify(); }); });
  handle.def("backup", [](const Handle& self, const std::filesystem::path& to) {
    self.read([&](const View& view) { view.backup(to); });
  });
  bind_streams(module, handle);
}

}  // namespace nnmdb::python
