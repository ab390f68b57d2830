#pragma once

// Generated vectors, and the right answers for them, worked out in float64 without the library.

#include <cstddef>
#include <span>
#include <vector>

#include "nnmdb/types.h"

namespace nnmdb::testing {

/// Rows whose ids are their places.
struct Sample {
  [[nodiscard]] std::size_t size() const { return values.size() / dimensions; }
  [[nodiscard]] Vectors all() const { return {values, dimensions}; }
  [[nodiscard]] Vectors part(std::size_t first, std::size_t last) const {
    return {std::span(values).subspan(first * dimensions, (last - first) * dimensions), dimensions};
  }
  std::span<float> operator[](std::size_t row) {
    return std::span(values).subspan(row * dimensions, dimensions);
  }
  std::span<const float> operator[](std::size_t row) const { return all()[row]; }

  [[nodiscard]] std::span<const float> of(const Id& id) const {
    return all()[static_cast<std::size_t>(id.number())];
  }

  /// Removes evenly spaced rows, and returns them.
  Sample hold_out(std::size_t rows);

  std::size_t dimensions;
  std::vector<float> values;
};

/// Gaussian values of variance 1.
Sample gaussian(std::size_t rows, std::size_t dimensions, unsigned seed);

/// Points near a random subspace of 12 dimensions, which is about as hard as real descriptors.
Sample realistic(std::size_t rows, std::size_t dimensions, unsigned seed);

/// Realistic rows, changed so that the metric takes them and the type holds them exactly. Bits and sets are 0
/// and 1.
Sample fitted(Sample sample, Metric metric, ElementType type);

/// The places of the ones.
std::vector<std::uint32_t> members_of(std::span<const float> vector);

std::vector<std::int64_t> ids_between(std::size_t first, std::size_t last);

double true_distance(Metric metric, std::span<const float> a, std::span<const float> b);
/// The sum of |a[i] * b[i]|, to which the rounding error of an inner product is proportional.
double magnitude_of_products(std::span<const float> a, std::span<const float> b);

/// The share of the k nearest rows that `hits` has. A tie with the k-th counts. `self` is no neighbour.
double recall_of(Metric metric, const Sample& rows, std::span<const float> query, std::span<const Hit> hits,
                 std::size_t k, std::int64_t self = -1);

}  // namespace nnmdb::testing
