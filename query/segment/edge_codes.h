#pragma once

// Edge codes estimate the scores of a row's 32 neighbours from its own record (RaBitQ codes of the
// residuals, scored by FastScan).
//
// Let c be the row, o a neighbour, r = position(o) - position(c), and u(x) the direction of x less the
// segment's centre. With v = u(query) - u(c):
//
//   l2, cosine:  score(o) = score(c) + |r|^2 - 2 r.v
//   dot:         score(o) = score(c) + |query| (-r.direction(c) - r.v)
//
// After a random rotation, r.v is close to (|r|^2 / sum|r_i|) sign(r).v. All but sign(r).u(query) is known
// when the record is written, and is folded into the edge's offset and slope.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "query/metric/rotation.h"
#include "query/metric/row_metric.h"
#include "query/segment/record.h"

namespace nnmdb::query {

/// What a segment's codes are relative to.
class EdgeCodec {
 public:
  /// `centre` is a typical direction of the rows.
  EdgeCodec(const RowMetric& measure, std::vector<float> centre, std::uint64_t seed);

  [[nodiscard]] const RowMetric& measure() const { return measure_; }
  [[nodiscard]] const RecordLayout& layout() const { return layout_; }
  [[nodiscard]] std::span<const float> centre() const { return centre_; }

  /// Writes the row's position, rotated: layout().code_bits floats.
  void rotate_position(const std::byte* row, float* out) const;
  void rotate_position(const float* position, float* out) const;
  /// Writes u(vector * scale), rotated.
  void rotate_direction(const float* vector, float scale, float* out) const;

 private:
  RowMetric measure_;
  RecordLayout layout_;
  std::vector<float> centre_;
  Rotation rotation_;
};

/// Writes records.
class RecordEncoder {
 public:
  explicit RecordEncoder(const EdgeCodec& codec);
  RecordEncoder(const RecordEncoder&) = delete;
  RecordEncoder& operator=(const RecordEncoder&) = delete;

  /// `position` is the row's rotated one, if the metric is coded.
  void begin(const std::byte* row, const float* position, std::byte* record);
  /// The same for a record that has its row already.
  void resume(std::byte* record, const float* position);
  /// `to` is the rotated position of the row at `slot`, if the metric is coded.
  void set_edge(std::size_t edge, Slot slot, const float* to);

  /// Makes an edge of the record of the row at `own` an unused one, without a trace of where it led.
  static void clear_edge(const RecordLayout& layout, std::byte* record, std::size_t edge, Slot own);

 private:
  const EdgeCodec& codec_;
  std::byte* record_ = nullptr;
  std::vector<float> floats_;
  std::span<float> from_;       // Both start on a cache line in floats_.
  std::span<float> direction_;  // Under dot. Otherwise it equals from_.
  float own_product_ = 0;       // Under dot.
};

/// One query's lookup tables for one segment.
class EdgeEstimator {
 public:
  void reset(const EdgeCodec& codec, const Query& query);

  /// Writes the estimated scores of a record's edges. `score` is the exact one of its row. Returns what
  /// turns an edge's slope into the standard error of its estimate.
  float estimate(const std::byte* record, float score, float* out);

 private:
  /// The tables hold the query in about 6 bits a dimension. That is too coarse near a query that lies far
  /// from the centre, so each further level holds what the ones before left out.
  struct Level {
    std::vector<std::uint8_t> tables;
    float step = 0;
    std::int32_t total = 0;
    float too_near = 0;  // Below this squared distance, the next level is needed.
  };
  static constexpr std::size_t kLevels = 3;

  void add_level();

  const EdgeCodec* codec_ = nullptr;
  float gain_ = 1;
  float query_scale_ = 1;
  std::vector<float> rest_;         // The rotated query, less what the levels before the last hold.
  std::vector<std::int8_t> steps_;  // Of the last level.
  std::array<Level, kLevels> levels_;
  std::size_t level_count_ = 0;
};

}  // namespace nnmdb::query
