#pragma once

// Attributes and records are made here, since Python would take several times as long as a read to do it.

#include <array>
#include <charconv>
#include <initializer_list>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "base/json_fields.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {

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

/// `form` is a dataclass, the names of its fields, and the decoder of JSON. The class is frozen, so its own
/// constructor is slow.
inline nb::object record_of(const nb::tuple& form, std::initializer_list<nb::object> values) {
  const nb::handle type = form[0];
  const nb::handle names = form[1];
  nb::object made = nb::steal(PyType_GenericAlloc(reinterpret_cast<PyTypeObject*>(type.ptr()), 0));
  if (!made.is_valid()) throw nb::python_error();
  Py_ssize_t field = 0;
  for (const nb::object& value : values) {
    PyObject* name = PyTuple_GetItem(names.ptr(), field++);
    if (name == nullptr || PyObject_GenericSetAttr(made.ptr(), name, value.ptr()) != 0)
      throw nb::python_error();
  }
  return made;
}

}  // namespace nnmdb::python
