#pragma once

// What rows hold and searches look for: a vector, or under jaccard a set of integers.

#include <concepts>
#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <memory>
#include <ranges>
#include <span>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "nnmdb/id.h"

namespace nnmdb {

namespace detail {

template <class T>
concept Number = std::is_arithmetic_v<T>;

}  // namespace detail

// NOLINTBEGIN(google-explicit-constructor): these stand for the caller's own arrays.

/// A vector of floats, or a set of std::uint32_t. Members may repeat, and have any order. It borrows them,
/// unless they are in braces or in a temporary std::vector.
struct Point {
  template <std::ranges::contiguous_range Range>
  requires std::same_as < std::ranges::range_value_t<Range>,
  float > Point(const Range& vector) : values(vector) {}

  template <std::ranges::contiguous_range Range>
  requires std::same_as<std::ranges::range_value_t<Range>, std::uint32_t> Point(const Range& set)
      : members(set), is_set(true) {}

  template <detail::OneOf<float, std::uint32_t> T>
  Point(std::vector<T>&& temporary) : Point(std::make_shared<const std::vector<T>>(std::move(temporary))) {}

  /// {0.5f, 1.f} or {0.5, 1} is a vector, and {3u, 7u} a set.
  template <detail::Number T>
  Point(std::initializer_list<T> numbers)
      : Point(std::vector<std::conditional_t<std::same_as<T, std::uint32_t>, T, float>>(numbers.begin(),
                                                                                        numbers.end())) {}
  template <detail::Number First, detail::Number Second, detail::Number... Rest>
  Point(First first, Second second, Rest... rest)
      : Point(std::vector{static_cast<float>(first), static_cast<float>(second),
                          static_cast<float>(rest)...}) {}

  std::span<const float> values;
  std::span<const std::uint32_t> members;
  bool is_set = false;

 private:
  template <class T>
  explicit Point(std::shared_ptr<const std::vector<T>> kept) : Point(*kept) {
    kept_ = std::move(kept);
  }

  std::shared_ptr<const void> kept_;
};

struct Row {
  [[nodiscard]] Point point() const { return vector.empty() ? Point(members) : Point(vector); }

  friend bool operator==(const Row&, const Row&) = default;

  Id id;
  std::vector<float> vector = {};  ///< As it is stored, which a float holds exactly. Empty for a set.
  std::string attributes = {};     ///< The JSON object without the spaces between its tokens, or empty.
  std::vector<std::uint32_t> members = {};  ///< Of a set, ascending.
};

/// Borrowed vectors, one after another.
struct Vectors {
  std::span<const float> values;
  std::size_t dimensions = 0;

  [[nodiscard]] std::size_t size() const { return dimensions == 0 ? 0 : values.size() / dimensions; }
  [[nodiscard]] std::span<const float> operator[](std::size_t row) const {
    return values.subspan(row * dimensions, dimensions);
  }
};

/// Borrowed sets, one after another. Set i is the members from starts[i] up to starts[i + 1], as in a CSR
/// matrix.
struct Sets {
  std::span<const std::uint32_t> members;
  std::span<const std::size_t> starts;

  [[nodiscard]] std::size_t size() const { return starts.empty() ? 0 : starts.size() - 1; }
  [[nodiscard]] std::span<const std::uint32_t> operator[](std::size_t row) const {
    return members.subspan(starts[row], starts[row + 1] - starts[row]);
  }
};

/// A borrowed batch in any of these forms. At most one of them is not empty.
struct Points {
  Points() = default;
  Points(Vectors batch) : vectors(batch) {}
  Points(std::span<const float> values, std::size_t dimensions) : vectors{values, dimensions} {}
  Points(Sets batch) : sets(batch) {}
  Points(std::span<const Row> batch) : rows(batch) {}
  Points(const std::vector<Row>& batch) : rows(batch) {}
  Points(std::span<const Point> batch) : points(batch) {}

  [[nodiscard]] std::size_t size() const {
    return vectors.size() + sets.size() + rows.size() + points.size();
  }

  [[nodiscard]] Point operator[](std::size_t index) const {
    if (!vectors.values.empty()) return vectors[index];
    if (!sets.starts.empty()) return sets[index];
    return rows.empty() ? points[index] : rows[index].point();
  }

  /// `count` of them, at least 1, from `first` on.
  [[nodiscard]] Points part(std::size_t first, std::size_t count) const {
    if (!vectors.values.empty())
      return {vectors.values.subspan(first * vectors.dimensions, count * vectors.dimensions),
              vectors.dimensions};
    if (!sets.starts.empty()) return Sets{sets.members, sets.starts.subspan(first, count + 1)};
    return rows.empty() ? Points(points.subspan(first, count)) : Points(rows.subspan(first, count));
  }

  Vectors vectors;
  Sets sets;
  std::span<const Row> rows;
  std::span<const Point> points;
};

// NOLINTEND(google-explicit-constructor)

}  // namespace nnmdb
