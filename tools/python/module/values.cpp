#include "tools/python/module/values.h"

#include <algorithm>
#include <limits>
#include <type_traits>
#include <utility>

namespace nnmdb::python {
namespace {

/// Kept for good. They are looked up under the GIL, which a lock around a static would not mix with.
struct NumPy {
  nb::handle empty;
  nb::handle float32;
  nb::handle int64;
  nb::handle uint32;
  nb::handle object;
};

const NumPy& numpy() {
  static NumPy found;
  if (found.empty.is_valid()) return found;
  const nb::module_ module = nb::module_::import_("numpy");
  const auto type = [&](const char* name) { return module.attr("dtype")(name).release(); };
  found = {nb::object(module.attr("empty")).release(), type("float32"), type("int64"), type("uint32"),
           type("object")};
  return found;
}

nb::object empty_array(std::optional<std::size_t> rows, std::size_t columns, nb::handle type) {
  return rows ? numpy().empty(nb::make_tuple(*rows, columns), type) : numpy().empty(columns, type);
}

std::string utf8_of(nb::handle item) {
  Py_ssize_t size = 0;
  const char* text = PyUnicode_AsUTF8AndSize(item.ptr(), &size);
  if (text == nullptr) throw nb::python_error();
  return {text, static_cast<std::size_t>(size)};
}

Param param_of(nb::handle value) {
  if (nb::isinstance<nb::str>(value)) return utf8_of(value);
  if (nb::isinstance<nb::bool_>(value)) return nb::cast<bool>(value);
  if (nb::isinstance<nb::float_>(value)) return nb::cast<double>(value);
  if (nb::isinstance<nb::list>(value)) return Param::list(params_of(value));
  std::int64_t number = 0;
  return nb::try_cast(value, number) ? Param(number) : Param(nb::cast<std::uint64_t>(value));
}

}  // namespace

Buffer::Buffer(nb::handle object) {
  if (PyObject_GetBuffer(object.ptr(), &view_, PyBUF_C_CONTIGUOUS | PyBUF_FORMAT) == 0) return;
  PyErr_Clear();
  view_ = {};
}

bool Buffer::has_vectors() const {
  return view_.obj != nullptr && (axes() == 1 || axes() == 2) && last_axis() > 0 &&
         std::string_view(view_.format) == "f" &&
         reinterpret_cast<std::uintptr_t>(view_.buf) % alignof(float) == 0;
}

PointsArgument::PointsArgument(nb::handle points)
    : values_(nb::isinstance<nb::tuple>(points) ? nb::handle(points[0]) : points) {
  if (nb::isinstance<nb::tuple>(points)) starts_.emplace(points[1]);
}

Points PointsArgument::get() const {
  if (starts_) return Sets{values_.as<const std::uint32_t>(), starts_->as<const std::size_t>()};
  if (!is_usable()) throw nb::type_error("the vectors are not float32 in C order");
  return {values_.as<const float>(), values_.last_axis()};
}

IdsArgument::IdsArgument(nb::handle ids) {
  if (nb::isinstance<nb::list>(ids)) {
    texts_ = texts_of(ids);
  } else {
    numbers_.emplace(ids);
  }
}

std::vector<std::string> texts_of(nb::handle list) {
  std::vector<std::string> texts;
  if (list.is_none()) return texts;
  for (const nb::handle item : list) texts.push_back(utf8_of(item));
  return texts;
}

Params params_of(nb::handle list) {
  Params params;
  if (list.is_none()) return params;
  for (const nb::handle item : list) params.push_back(param_of(item));
  return params;
}

template <class T>
Array<T>::Array(std::optional<std::size_t> rows, std::size_t columns)
    : object(empty_array(rows, columns,
                         std::is_same_v<T, float> ? numpy().float32
                         : std::is_signed_v<T>    ? numpy().int64
                                                  : numpy().uint32)),
      values(Buffer(object).template as<T>()) {}

template class Array<float>;
template class Array<std::int64_t>;
template class Array<std::uint32_t>;

nb::object to_text(std::string_view text) {
  PyObject* decoded = PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace");
  if (decoded == nullptr) throw nb::python_error();
  return nb::steal(decoded);
}

nb::list text_list(const std::vector<std::string>& texts) {
  nb::list list;
  for (const std::string& text : texts) list.append(to_text(text));
  return list;
}

nb::object counts_of(const Stats& stats) { return nb::make_tuple(stats.distances, stats.hops, stats.reads); }

nb::object to_python(const Id& id) { return id.is_text() ? to_text(id.text()) : nb::cast(id.number()); }

nb::object point_array(const Row& row) {
  const auto copy = []<class T>(const std::vector<T>& values) {
    const Array<T> array(std::nullopt, values.size());
    std::copy(values.begin(), values.end(), array.values.begin());
    return array.object;
  };
  return row.vector.empty() ? copy(row.members) : copy(row.vector);
}

nb::object to_python(const Row& row) {
  return nb::make_tuple(to_python(row.id), point_array(row), to_text(row.attributes));
}

nb::object hit_arrays(std::span<const Hits> lists, std::size_t width, bool flat, IdKind kind) {
  const std::optional<std::size_t> rows = flat ? std::nullopt : std::optional(lists.size());
  const auto fill = [&]<class T>(std::span<T> out, T padding, auto value_of) {
    for (std::size_t list = 0; list < lists.size(); ++list) {
      const std::span<T> row = out.subspan(list * width, width);
      std::fill(std::transform(lists[list].begin(), lists[list].end(), row.begin(), value_of), row.end(),
                padding);
    }
  };
  const Array<float> distances(rows, width);
  fill(distances.values, std::numeric_limits<float>::infinity(), [](const Hit& hit) { return hit.distance; });
  if (kind == IdKind::integer) {
    const Array<std::int64_t> ids(rows, width);
    fill(ids.values, std::int64_t{-1}, [](const Hit& hit) { return hit.id.number(); });
    return nb::make_tuple(ids.object, distances.object);
  }
  // A new array of objects holds None.
  const nb::object ids = empty_array(rows, width, numpy().object);
  const Buffer cells(ids);
  for (std::size_t list = 0; list < lists.size(); ++list) {
    for (std::size_t at = 0; at < lists[list].size(); ++at)
      Py_DecRef(std::exchange(cells.as<PyObject*>()[list * width + at],
                              to_python(lists[list][at].id).release().ptr()));
  }
  return nb::make_tuple(ids, distances.object);
}

}  // namespace nnmdb::python
