// View.query(). Its hits are made here, since Python would take several times as long as the search to do it.

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include <array>
#include <charconv>

#include "base/json_fields.h"
#include "tools/python/module/handle.h"
#include "tools/python/module/search_argument.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

nb::object checked_object(PyObject* made) {
  if (made == nullptr) throw nb::python_error();
  return nb::steal(made);
}

/// Makes of stored JSON what nnmdb.records makes of it.
class JsonObjects {
 public:
  /// `decode` is asked for the numbers that may need more digits than a float or 64 bits have.
  explicit JsonObjects(nb::handle decode) : decode_(decode) {}

  nb::object of(std::string_view json, std::size_t depth = 0) {
    if (json.empty() || json[0] == 'n') return nb::none();
    if (json[0] == '"') return to_text(json_unquoted(json, scratch_));
    if (json[0] == 't' || json[0] == 'f') return nb::bool_(json[0] == 't');
    if (json[0] != '{' && json[0] != '[') return number(json);
    if (depth == kMaxDepth) return decode_(to_text(json));
    if (json[0] == '[') {
      nb::list list;
      for (JsonItems items(json); items.next();) list.append(of(items.value(), depth + 1));
      return list;
    }
    nb::dict object;
    for (JsonItems items(json); items.next();) {
      const nb::object value = of(items.value(), depth + 1);
      if (PyDict_SetItem(object.ptr(), key(items.key()).ptr(), value.ptr()) != 0) throw nb::python_error();
    }
    return object;
  }

 private:
  nb::object number(std::string_view json) const {
    const auto reads = [&](auto& value) {
      const auto [end, error] = std::from_chars(json.begin(), json.end(), value);
      return error == std::errc() && end == json.end();
    };
    if (std::int64_t integer = 0; reads(integer)) return nb::int_(integer);
    if (double real = 0; json.find_first_of(".eE") != std::string_view::npos && reads(real)) {
      std::array<char, 32> digits{};
      const char* end = std::to_chars(digits.data(), &digits.back(), real).ptr;
      if (json.size() <= kSafeDigits || json == std::string_view(digits.data(), end)) return nb::float_(real);
    }
    return decode_(to_text(json));
  }

  /// Rows tend to have the same keys in the same order, so the search starts after the latest one.
  nb::object key(std::string_view quoted) {
    for (std::size_t tried = 0; tried < keys_.size(); ++tried) {
      latest_ = latest_ + 1 == keys_.size() ? 0 : latest_ + 1;
      if (keys_[latest_].first == quoted) return keys_[latest_].second;
    }
    nb::object text = to_text(json_unquoted(quoted, scratch_));
    if (keys_.size() < kKnownKeys) keys_.emplace_back(quoted, text);
    return text;
  }

  /// As in nnmdb._values.parse_float().
  static constexpr std::size_t kSafeDigits = 16;
  static constexpr std::size_t kKnownKeys = 32;

  nb::handle decode_;
  std::string scratch_;
  std::vector<std::pair<std::string_view, nb::object>> keys_;
  std::size_t latest_ = 0;
};

/// `form` is the class of hits, the names of its fields, and the decoder of JSON. The class is frozen, so its
/// own constructor is slow.
nb::list hit_objects(const QueryHits& hits, const nb::tuple& form, JsonObjects& json) {
  const nb::handle type = form[0];
  const nb::handle names = form[1];
  nb::list list;
  for (const QueryHit& hit : hits) {
    const nb::object made =
        checked_object(PyType_GenericAlloc(reinterpret_cast<PyTypeObject*>(type.ptr()), 0));
    Py_ssize_t field = 0;
    for (const nb::object& value : std::initializer_list<nb::object>{
             to_python(hit.id), nb::float_(hit.distance), nb::float_(hit.score),
             hit.attributes.empty() ? nb::dict() : json.of(hit.attributes), json.of(hit.group)}) {
      PyObject* name = PyTuple_GetItem(names.ptr(), field++);
      if (name == nullptr || PyObject_GenericSetAttr(made.ptr(), name, value.ptr()) != 0)
        throw nb::python_error();
    }
    list.append(made);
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
