// View.query(). Its hits are made here, since Python would take several times as long as the search to do it.

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "tools/python/module/handle.h"
#include "tools/python/module/json_objects.h"
#include "tools/python/module/search_argument.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

/// Any str is a query, even one that UTF-8 cannot hold.
std::string typed_text(nb::handle text) {
  const nb::object bytes = nb::steal(PyUnicode_AsEncodedString(text.ptr(), "utf-8", "replace"));
  if (!bytes.is_valid()) throw nb::python_error();
  return {PyBytes_AsString(bytes.ptr()), static_cast<std::size_t>(PyBytes_Size(bytes.ptr()))};
}

/// From a str, a list of them, or None.
std::vector<std::string> typed_texts(nb::handle texts) {
  if (nb::isinstance<nb::str>(texts)) return {typed_text(texts)};
  std::vector<std::string> all;
  if (texts.is_none()) return all;
  for (const nb::handle text : texts) all.push_back(typed_text(text));
  return all;
}

/// From a list of what text_statistics() returns, or None.
std::vector<TextStatistics> statistics_of(nb::handle list) {
  std::vector<TextStatistics> all;
  if (list.is_none()) return all;
  for (const nb::handle counts : list) {
    std::vector<std::uint64_t> numbers;
    for (const nb::handle count : counts) numbers.push_back(nb::cast<std::uint64_t>(count));
    all.push_back({numbers.at(0), numbers.at(1), {}});
    all.back().term_rows.assign(numbers.begin() + 2, numbers.end());
  }
  return all;
}

nb::list hit_objects(const QueryHits& hits, bool has_vector, const nb::tuple& form, JsonObjects& json) {
  const auto or_none = [](std::optional<float> value) -> nb::object {
    return value ? nb::object(nb::float_(*value)) : nb::none();
  };
  nb::list list;
  for (const QueryHit& hit : hits) {
    list.append(
        record_of(form, {to_python(hit.id), has_vector ? or_none(hit.distance) : nb::none(),
                         nb::float_(hit.score), hit.attributes.empty() ? nb::dict() : json.of(hit.attributes),
                         json.of(hit.group), or_none(hit.vector_score), or_none(hit.text_score)}));
  }
  return list;
}

/// The steps of both sides, the warnings and the words.
nb::object account_of(const QueryExplanation& found) {
  nb::list steps;
  for (const SearchStep& step : found.steps)
    steps.append(nb::make_tuple(to_text(step.segment), step.rows, step.matching_rows, step.walks, step.ef,
                                step.scanned, counts_of(step.work)));
  nb::list text_steps;
  for (const TextStep& step : found.text_steps)
    text_steps.append(nb::make_tuple(to_text(step.segment), step.rows, step.postings, step.scored,
                                     step.phrase_checks, step.unindexed_rows));
  nb::dict words;
  for (const WordCount& word : found.words) words[to_text(word.word)] = word.rows;
  return nb::make_tuple(steps, text_steps, text_list(found.warnings), words);
}

/// A list of hits for each query, or if it is `explained`, the only one's and account_of() it. Returns None
/// if the points need converting.
nb::object query_hits(const Handle& handle, nb::handle queries, nb::handle text, bool explained,
                      nb::handle statistics, std::optional<std::size_t> k, std::optional<std::string> where,
                      double recall, std::size_t ef, bool exact, std::optional<float> radius,
                      nb::handle among, nb::handle accept, nb::handle params, nb::handle select,
                      const std::string& group_by, std::size_t group_size, double diversity,
                      std::size_t candidates, double text_weight, const std::string& fusion,
                      const nb::tuple& form) {
  std::optional<PointsArgument> given;
  if (!queries.is_none() && !given.emplace(queries).is_usable()) return nb::none();
  const std::optional<Points> points = given ? std::optional(given->get()) : std::nullopt;
  const bool has_text = !text.is_none();
  const std::vector<std::string> texts = typed_texts(text);
  const SearchArgument search(k, std::move(where), recall, ef, exact, radius, among, accept, params);
  const QueryOptions options{select.is_none() ? std::nullopt : std::optional(texts_of(select)),
                             group_by,
                             group_size,
                             diversity,
                             candidates,
                             text_weight,
                             parse_fusion(fusion),
                             statistics_of(statistics)};
  JsonObjects json(form[2]);
  if (explained) {
    const QueryExplanation found = handle.read([&](const View& view) {
      if (!points) return view.explain_text(texts.at(0), search.options, options);
      return has_text ? view.explain_hybrid((*points)[0], texts.at(0), search.options, options)
                      : view.explain((*points)[0], search.options, options);
    });
    return nb::make_tuple(hit_objects(found.hits, points.has_value(), form, json), account_of(found));
  }
  const std::vector<QueryHits> answers = handle.read([&](const View& view) {
    if (!points) return view.query_texts(texts, search.options, options);
    return has_text ? view.query_hybrid(*points, texts, search.options, options)
                    : view.query(*points, search.options, options);
  });
  nb::list lists;
  for (const QueryHits& hits : answers) lists.append(hit_objects(hits, points.has_value(), form, json));
  return lists;
}

void bind_text(nb::class_<Handle>& handle) {
  handle.def("index_text",
             [](const Handle& self, nb::handle names, nb::handle weights, const std::string& language) {
               std::vector<TextField> fields;
               for (const std::string& name : texts_of(names))
                 fields.emplace_back(name, nb::cast<double>(weights[fields.size()]));
               self.write([&](Database& database) { database.index_text(fields, language); });
             });
  handle.def("passage", [](const Handle& self, nb::handle ids, nb::handle text, std::size_t characters) {
    const Passage found = self.read([&, id = IdsArgument(ids).get()[0], words = typed_text(text)](
                                        const View& view) { return view.passage(id, words, characters); });
    return nb::make_tuple(to_text(found.field), text_list(found.pieces));
  });
  handle.def("text_statistics", [](const Handle& self, nb::handle text) {
    const TextStatistics found =
        self.read([words = typed_text(text)](const View& view) { return view.text_statistics(words); });
    nb::list counts;
    counts.append(found.rows);
    counts.append(found.length);
    for (const std::uint64_t rows : found.term_rows) counts.append(rows);
    return counts;
  });
}

}  // namespace

void bind_query(nb::class_<Handle>& handle) {
  const nb::arg any;
  const auto or_none = nb::arg().none();
  handle.def("query", query_hits, or_none, or_none, any, or_none, or_none, or_none, any, any, any, or_none,
             or_none, or_none, or_none, or_none, any, any, any, any, any, any, any);
  bind_text(handle);
}

}  // namespace nnmdb::python
