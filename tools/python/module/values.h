#pragma once

// Arguments as nnmdb._convert prepares them, and results as NumPy arrays. All of it needs the GIL. Arrays go
// through the buffer protocol, which takes a fraction of a microsecond.

#include <nanobind/nanobind.h>

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "nnmdb/param.h"
#include "nnmdb/types.h"

namespace nnmdb::python {

namespace nb = nanobind;

/// Keeps the memory of an array in place.
class Buffer {
 public:
  /// Holds nothing if the object has no buffer in C order.
  explicit Buffer(nb::handle object);
  Buffer(const Buffer&) = delete;
  Buffer& operator=(const Buffer&) = delete;
  ~Buffer() { PyBuffer_Release(&view_); }

  /// Whether it has one or two axes of aligned float32.
  [[nodiscard]] bool has_vectors() const;
  [[nodiscard]] std::size_t axes() const { return static_cast<std::size_t>(view_.ndim); }
  [[nodiscard]] std::size_t last_axis() const {
    return static_cast<std::size_t>(view_.shape[view_.ndim - 1]);
  }

  template <class T>
  [[nodiscard]] std::span<T> as() const {
    if (view_.obj == nullptr || view_.itemsize != sizeof(T))
      throw nb::type_error("an array has the wrong type or order");
    return {static_cast<T*>(view_.buf), static_cast<std::size_t>(view_.len) / sizeof(T)};
  }

 private:
  Py_buffer view_{};
};

/// An array of float32, or a tuple of members and starts.
class PointsArgument {
 public:
  explicit PointsArgument(nb::handle points);

  /// False for anything else, which has to be converted first.
  [[nodiscard]] bool is_usable() const { return starts_ || values_.has_vectors(); }
  [[nodiscard]] bool is_one_vector() const { return !starts_ && values_.axes() == 1; }
  [[nodiscard]] Points get() const;

 private:
  std::optional<Buffer> starts_;
  Buffer values_;
};

/// An array of int64, or a list of str.
class IdsArgument {
 public:
  explicit IdsArgument(nb::handle ids);
  [[nodiscard]] Ids get() const { return numbers_ ? Ids(numbers_->as<const std::int64_t>()) : Ids(texts_); }

 private:
  std::optional<Buffer> numbers_;
  std::vector<std::string> texts_;
};

/// From a list of str, or None.
[[nodiscard]] std::vector<std::string> texts_of(nb::handle list);

/// From what nnmdb._filters.param_list() returns, or None.
[[nodiscard]] Params params_of(nb::handle list);

/// A new array, with one axis if there are no `rows`.
template <class T>
class Array {
 public:
  Array(std::optional<std::size_t> rows, std::size_t columns);

  const nb::object object;
  const std::span<T> values;
};

extern template class Array<float>;
extern template class Array<std::int64_t>;
extern template class Array<std::uint32_t>;

/// Bytes that are not UTF-8 are replaced.
[[nodiscard]] nb::object to_text(std::string_view text);
[[nodiscard]] nb::list text_list(const std::vector<std::string>& texts);
/// In the order of the fields of nnmdb.Stats.
[[nodiscard]] nb::object counts_of(const Stats& stats);
[[nodiscard]] nb::object to_python(const Id& id);
/// The vector, or the members.
[[nodiscard]] nb::object point_array(const Row& row);
/// The id, the vector or the members, and the attributes as JSON.
[[nodiscard]] nb::object to_python(const Row& row);

/// Ids and distances, with a row for each list that is padded to `width`. With `flat`, of the only list.
[[nodiscard]] nb::object hit_arrays(std::span<const Hits> lists, std::size_t width, bool flat, IdKind kind);

}  // namespace nnmdb::python
