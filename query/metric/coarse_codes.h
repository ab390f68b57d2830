#pragma once

// Copies of rows with 4 bits a dimension, which need no training and know their own error. They bound a score
// from below for certain, so a scan that reads only the rows within its bound is still exact.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "query/metric/row_metric.h"

namespace nnmdb::query {

/// The layout of the codes of a block of rows: four arrays of factors, and then the levels.
class CoarseCodes {
 public:
  /// For each row. 0 where the metric has no codes, or the rows are too short to gain by them.
  static std::size_t bytes_per_row(const RowMetric& measure);

  /// `codes` is aligned for floats, and has room for this many rows.
  CoarseCodes(const RowMetric& measure, std::byte* codes, std::size_t rows)
      : measure_(measure), codes_(codes), rows_(rows) {}

  void write(std::size_t place, const std::byte* row) const;

 private:
  friend class CoarseQuery;

  /// A dimension of the row's position is about low + step * level.
  enum class Factor : std::uint8_t { low, step, squares, error };
  static constexpr std::size_t kFactors = 4;

  [[nodiscard]] float* factors(Factor which) const { return as<float>(codes_) + index_of(which) * rows_; }
  [[nodiscard]] std::uint8_t* levels() const {
    return as<std::uint8_t>(codes_ + kFactors * rows_ * sizeof(float));
  }

  const RowMetric& measure_;
  std::byte* codes_;
  std::size_t rows_;
};

class CoarseQuery {
 public:
  CoarseQuery(const RowMetric& measure, const Query& query);

  /// For the rows from `first` on: what their scores are at least, or NaN.
  void bound(const CoarseCodes& codes, std::size_t first, std::span<float> least) const;

 private:
  std::vector<std::int8_t> levels_;  // As a CodeJob takes them.
  // Of the rounded query.
  float step_ = 0;
  float sum_ = 0;
  float squares_ = 0;
  float error_ = 0;
};

}  // namespace nnmdb::query
