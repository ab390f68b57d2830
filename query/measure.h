#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "nnmdb/types.h"
#include "query/kernels/kernels.h"
#include "query/row_id.h"
#include "storage/bytes.h"

namespace nnmdb::query {

/// A vector made ready to be compared with rows.
struct Query {
  std::vector<float> values;  ///< Of unit length under cosine.
  float scale = 1;            ///< Turns `values` into the query's direction.
};

/// A metric on stored rows.
///
/// A row is the user's vector, a float32 scale and the key, in that order and aligned to 4 bytes. The scale
/// turns the vector into its *direction*: the vector itself under l2, and otherwise its unit vector.
///
/// Rows are ranked by a *score*, which orders them as the distance does: the squared distance under l2,
/// the squared distance of the directions under cosine, and the distance itself under dot.
class Measure {
 public:
  Measure(Metric metric, std::size_t dimensions);

  [[nodiscard]] Metric metric() const { return metric_; }
  [[nodiscard]] std::size_t dimensions() const { return dimensions_; }
  [[nodiscard]] std::size_t row_bytes() const { return vector_bytes() + sizeof(float) + sizeof(Key); }
  [[nodiscard]] const Kernels& kernels() const { return *kernels_; }

  /// Throws ErrorKind::invalid_argument, naming the row, unless the metric can take every vector.
  void check(Vectors vectors) const;

  /// `vector` has passed check().
  void write_row(Key key, std::span<const float> vector, std::byte* row) const;
  void prepare(std::span<const float> vector, Query& query) const;

  [[nodiscard]] std::span<const float> vector(const std::byte* row) const {
    return {as<float>(row), dimensions_};
  }
  [[nodiscard]] float scale(const std::byte* row) const { return load<float>(row + vector_bytes()); }
  [[nodiscard]] Key key(const std::byte* row) const {
    return load<Key>(row + vector_bytes() + sizeof(float));
  }

  /// Turns a row's vector into its *position*, the point that scores refer to: its direction under l2 and
  /// cosine, and the vector itself under dot.
  [[nodiscard]] float position_scale(const std::byte* row) const {
    return metric_ == Metric::dot ? 1 : scale(row);
  }

  /// The same as prepare() on the row's vector.
  void prepare_row(const std::byte* row, Query& query) const;

  [[nodiscard]] float score(const Query& query, const std::byte* row) const {
    const float* values = query.values.data();
    if (metric_ == Metric::dot) return 0 - kernels_->dot(values, as<float>(row), dimensions_);
    return kernels_->squared_l2(values, as<float>(row), scale(row), dimensions_);
  }

  [[nodiscard]] float distance(float score) const;

 private:
  [[nodiscard]] std::size_t vector_bytes() const { return dimensions_ * sizeof(float); }
  [[nodiscard]] float scale_of(std::span<const float> vector) const;
  void prepare(std::span<const float> vector, float scale, Query& query) const;
  void explain_refusal(std::span<const float> vector, std::size_t row) const;

  Metric metric_;
  std::size_t dimensions_;
  const Kernels* kernels_;
};

}  // namespace nnmdb::query
