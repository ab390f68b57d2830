#pragma once

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/bytes.h"
#include "nnmdb/types.h"
#include "query/kernels/kernels.h"
#include "query/metric/elements.h"
#include "query/metric/row_id.h"
#include "query/metric/sets.h"

namespace nnmdb::query {

/// A point made ready to be compared with rows.
struct Query {
  std::vector<float> values;         ///< Of unit length under cosine. Empty under hamming and jaccard.
  float scale = 1;                   ///< Turns `values` into the query's direction.
  std::vector<std::uint32_t> words;  ///< Packed bits, or the first shuffled members of a set.
  std::size_t set_size = 0;
};

/// A row's vector as floats: those of the row itself, or a copy of its own if the type is another.
class FloatVector {
 public:
  FloatVector(ElementType type, const std::byte* row, std::size_t dimensions)
      : values_(as<float>(row), dimensions) {
    if (type == ElementType::f32) return;
    decoded_.resize(dimensions);
    decode_elements(type, row, decoded_);
    values_ = decoded_;
  }
  FloatVector(const FloatVector&) = delete;
  FloatVector& operator=(const FloatVector&) = delete;

  [[nodiscard]] std::span<const float> values() const& { return values_; }
  /// They would outlive their copy.
  void values() const&& = delete;

 private:
  std::vector<float> decoded_;
  std::span<const float> values_;
};

/// A metric on stored rows.
///
/// A row is the user's vector in the element type or the start of a set (query/metric/sets.h), a float32
/// scale and the key, in that order and aligned to 4 bytes. The scale turns the vector into its *direction*:
/// its unit vector under cosine and dot, and otherwise the vector itself.
///
/// Rows are ranked by a *score*, which orders them as the distance does: the squared distance under l2,
/// the squared distance of the directions under cosine, and otherwise the distance itself.
///
/// A parameter `whole` is the members in a partial row's details. Without them, its scores are estimates.
class RowMetric {
 public:
  enum class Use { query, row };

  /// What is prefetched of a row that is scored soon. The hardware follows on from there.
  static constexpr std::size_t kRowStart = 576;

  /// The type defaults to the metric's own. Throws ErrorKind::invalid_argument if they do not go together.
  RowMetric(Metric metric, std::size_t dimensions, std::optional<ElementType> type = std::nullopt);

  [[nodiscard]] Metric metric() const { return metric_; }
  [[nodiscard]] ElementType type() const { return type_; }
  /// Under jaccard, a bound on the members, or 0 for none.
  [[nodiscard]] std::size_t dimensions() const { return dimensions_; }
  [[nodiscard]] std::size_t vector_bytes() const { return vector_bytes_; }
  [[nodiscard]] std::size_t row_bytes() const { return vector_bytes_ + sizeof(float) + sizeof(Key); }
  /// A row's size while it is worked on, perhaps as floats. Memory is planned by it.
  [[nodiscard]] std::size_t working_bytes() const {
    return type_ >= ElementType::bits ? row_bytes()
                                      : row_bytes() - vector_bytes_ + dimensions_ * sizeof(float);
  }
  [[nodiscard]] const Kernels& kernels() const { return *kernels_; }
  /// Whether scores follow from inner products, so that edge codes and byte products can estimate them.
  [[nodiscard]] bool coded() const { return metric_ <= Metric::dot; }

  /// Throws ErrorKind::invalid_argument, naming the row, unless the metric can take every point. A row's
  /// values must fit the type too.
  void check(const Points& points, Use use) const;

  /// `point` has passed check(). Returns `whole`, which lasts as long as `scratch`.
  std::string_view write_row(Key key, const Point& point, std::byte* row,
                             std::vector<std::uint32_t>& scratch) const;
  void prepare(const Point& point, Query& query) const;
  /// The same as prepare() on the row's point.
  void prepare_row(const std::byte* row, Query& query, std::string_view whole = {}) const;

  /// Not for sets.
  [[nodiscard]] FloatVector vector(const std::byte* row) const { return {type_, row, dimensions_}; }
  [[nodiscard]] float scale(const std::byte* row) const { return load<float>(row + vector_bytes_); }
  [[nodiscard]] Key key(const std::byte* row) const { return load<Key>(row + vector_bytes_ + sizeof(float)); }
  void set_key(std::byte* row, Key key) const { store(row + vector_bytes_ + sizeof(float), key); }
  /// 0 for a vector.
  [[nodiscard]] std::size_t set_size(const std::byte* row) const {
    return type_ == ElementType::set ? load<std::uint32_t>(row) : 0;
  }
  [[nodiscard]] bool is_partial(const std::byte* row) const { return set_size(row) > kHeldMembers; }

  /// Turns a row's vector into its *position*, the point that scores refer to: its direction under l2 and
  /// cosine, and the vector itself under dot.
  [[nodiscard]] float position_scale(const std::byte* row) const {
    return metric_ == Metric::dot ? 1 : scale(row);
  }

  [[nodiscard]] float score(const Query& query, const std::byte* row, std::string_view whole = {}) const {
    const float* values = query.values.data();
    if (type_ == ElementType::f32 && coded()) {
      if (metric_ == Metric::dot) return 0 - kernels_->dot(values, as<float>(row), dimensions_);
      return kernels_->squared_l2(values, as<float>(row), scale(row), dimensions_);
    }
    if (loop_ != nullptr) return loop_(values, row, scale(row), dimensions_);
    if (type_ == ElementType::set)
      return jaccard_distance(*kernels_, SetSample::of(query.words, query.set_size),
                              SetSample::of(row, whole));
    return static_cast<float>(
        kernels_->rows.differing_bits(query.words.data(), as<std::uint32_t>(row), query.words.size()));
  }

  [[nodiscard]] float distance(float score) const;
  [[nodiscard]] float score_of(float distance) const;

 private:
  [[nodiscard]] float scale_of(std::span<const float> vector) const;
  void prepare(std::span<const float> vector, float scale, Query& query) const;
  [[nodiscard]] std::string refusal(const Point& point, Use use) const;
  [[nodiscard]] std::string refusal_of_set(std::span<const std::uint32_t> members) const;
  [[nodiscard]] std::string refusal_of_size(std::span<const float> vector) const;

  Metric metric_;
  ElementType type_;
  std::size_t dimensions_;
  std::size_t vector_bytes_;
  const Kernels* kernels_;
  RowScore loop_ = nullptr;
};

}  // namespace nnmdb::query
