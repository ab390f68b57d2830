// View.query(). Its hits are made here, since Python would take several times as long as the search to do it.

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "tools/python/module/handle.h"
#include "tools/python/module/json_objects.h"
#include "tools/python/module/search_argument.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

nb::list hit_objects(const QueryHits& hits, const nb::tuple& form, JsonObjects& json) {
  nb::list list;
  for (const QueryHit& hit : hits) {
    list.append(
        record_of(form, {to_python(hit.id), nb::float_(hit.distance), nb::float_(hit.score),
                         hit.attributes.empty() ? nb::dict() : json.of(hit.attributes), json.of(hit.group)}));
  }
  return list;
}

/// A list of hits for one vector, and otherwise a list of those. Returns None if the points need converting.
nb::object query_hits(const Handle& handle, nb::handle queries, std::optional<std::size_t> k,
                      std::optional<std::string> where, double recall, std::size_t ef, bool exact,
                      std::optional<float> radius, nb::handle among, nb::handle accept, nb::handle params,
                      nb::handle select, const std::string& group_by, std::size_t group_size,
                      double diversity, std::size_t candidates, const nb::tuple& form) {
  const PointsArgument points(queries);
  if (!points.is_usable()) return nb::none();
  const SearchArgument search(k, std::move(where), recall, ef, exact, radius, among, accept, params);
  const QueryOptions options{select.is_none() ? std::nullopt : std::optional(texts_of(select)), group_by,
                             group_size, diversity, candidates};
  const std::vector<QueryHits> answers = handle.read(
      [&, batch = points.get()](const View& view) { return view.query(batch, search.options, options); });
  JsonObjects json(form[2]);
  if (points.is_one_vector()) return hit_objects(answers.at(0), form, json);
  nb::list lists;
  for (const QueryHits& hits : answers) lists.append(hit_objects(hits, form, json));
  return lists;
}

}  // namespace

void bind_query(nb::class_<Handle>& handle) {
  const nb::arg any;
  const auto or_none = nb::arg().none();
  handle.def("query", query_hits, or_none, or_none, or_none, any, any, any, or_none, or_none, or_none,
             or_none, or_none, any, any, any, any, any);
}

}  // namespace nnmdb::python
