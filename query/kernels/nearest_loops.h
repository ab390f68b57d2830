#pragma once

// The loops that pick a row's nearest few from a tile. Each instruction set's file compiles its own copy, as
// of row_loops.h.

#include "query/kernels/kernels.h"

namespace nnmdb::query::nearest_loops {

constexpr float kNone = __builtin_inff();

static inline float lesser(float a, float b) { return a < b ? a : b; }
static inline float greater(float a, float b) { return a > b ? a : b; }

static inline float just_above(float value) {
  return value + __builtin_fabsf(value) * 0x1p-22F + __FLT_MIN__;
}

static inline void take_least(const float* __restrict scores, float* __restrict lanes) {
#pragma omp simd
  for (std::size_t lane = 0; lane < kTileStep; ++lane) lanes[lane] = lesser(scores[lane], lanes[lane]);
}

/// Empties the lanes of one step before `first` and from `last` on.
static inline void keep_between(float* step, std::int32_t first, std::int32_t last) {
#pragma omp simd
  for (std::int32_t lane = 0; lane < std::int32_t{kTileStep}; ++lane)
    step[lane] = greater(step[lane], ((lane < first) | (lane >= last)) ? kNone : -kNone);
}

static inline void pad(float* scores, std::size_t length) {
  const std::size_t last_step = (length - 1) / kTileStep * kTileStep;
  keep_between(scores + last_step, 0, static_cast<std::int32_t>(length - last_step));
}

static inline float bound(float* scores, std::size_t length, std::size_t count) {
  pad(scores, length);
  float lanes[kTileStep];
  for (float& lane : lanes) lane = kNone;
  for (std::size_t first = 0; first < length; first += kTileStep) take_least(scores + first, lanes);
  std::int32_t below[kTileStep] = {};
  for (const float other : lanes) {
#pragma omp simd
    for (std::size_t lane = 0; lane < kTileStep; ++lane) below[lane] += other < lanes[lane] ? 1 : 0;
  }
  float found = -kNone;
#pragma omp simd reduction(max : found)
  for (std::size_t lane = 0; lane < kTileStep; ++lane) {
    const float value = below[lane] < static_cast<std::int32_t>(count) ? lanes[lane] : -kNone;
    found = value > found ? value : found;
  }
  return just_above(found);
}

/// Lowers `count` bounds, padded to a step, by their lanes: lanes[lane * stride + index].
static inline void lower_bounds(const float* __restrict lanes, std::size_t stride, std::size_t count,
                                float* __restrict bounds) {
  constexpr std::size_t kKept = kTileStep - kNearestLanes + 1;
  for (std::size_t first = 0; first < count; first += kTileStep) {
    float largest[kKept][kTileStep];
    for (auto& rank : largest) {
      for (float& value : rank) value = -kNone;
    }
    for (std::size_t lane = 0; lane < kTileStep; ++lane) {
#pragma omp simd
      for (std::size_t index = 0; index < kTileStep; ++index) {
        float value = lanes[lane * stride + first + index];
#pragma GCC unroll 8
        for (auto& rank : largest) {
          const float held = rank[index];
          rank[index] = greater(held, value);
          value = lesser(held, value);
        }
      }
    }
#pragma omp simd
    for (std::size_t index = 0; index < kTileStep; ++index)
      bounds[first + index] = lesser(bounds[first + index], just_above(largest[kKept - 1][index]));
  }
}

static inline void tighten(const TightenJob& given) {
  const TightenJob job = given;
  const std::size_t height = (job.rows + kTileStep - 1) / kTileStep * kTileStep;
  // In the upper half, a row's scores against earlier rows are in its column, so the two share their lanes.
  float* const of_columns = job.lanes;
  float* const of_rows = job.upper ? of_columns : of_columns + kTileStep * job.stride;
  const std::size_t row_stride = job.upper ? job.stride : height;
  for (float* lane = of_columns; lane != of_rows + kTileStep * row_stride; ++lane) *lane = kNone;

  for (std::size_t row = 0; row < job.rows; ++row) {
    float* scores = job.scores + row * job.stride;
    const std::size_t first = job.upper ? row / kTileStep * kTileStep : 0;
    if (job.upper) keep_between(scores + first, static_cast<std::int32_t>(row - first + 1), kTileStep);
    pad(scores, job.columns);
    float own[kTileStep];
    for (float& lane : own) lane = kNone;
    for (std::size_t column = first; column < job.columns; column += kTileStep) {
      take_least(scores + column, own);
      take_least(scores + column, of_columns + row % kTileStep * job.stride + column);
    }
    for (std::size_t lane = 0; lane < kTileStep; ++lane)
      of_rows[lane * row_stride + row] = lesser(own[lane], of_rows[lane * row_stride + row]);
  }
  lower_bounds(of_columns, job.stride, job.columns, job.column_bounds);
  if (!job.upper) lower_bounds(of_rows, row_stride, job.rows, job.row_bounds);
}

/// An insertion sort without branches, on registers of the width that every instruction set has.
static inline void keep_best(const float* scores, const std::uint32_t* slots, const std::uint32_t* columns,
                             std::size_t count, Best& best) {
  using Scores = float __attribute__((vector_size(16)));
  using Slots = std::int32_t __attribute__((vector_size(16)));
  using Halves = std::uint64_t __attribute__((vector_size(16)));
  constexpr std::size_t kParts = Best::kSize / 4;
  Scores kept_scores[kParts];
  Slots kept_slots[kParts];
  __builtin_memcpy(kept_scores, best.scores, sizeof kept_scores);
  __builtin_memcpy(kept_slots, best.slots, sizeof kept_slots);
  for (std::size_t index = 0; index < count; ++index) {
    const Slots slot = Slots{} + static_cast<std::int32_t>(slots[columns[index]]);
    Halves same{};
    for (const Slots& kept : kept_slots) same |= reinterpret_cast<Halves>(kept == slot);
    if ((same[0] | same[1]) != 0) continue;
    const Scores score = Scores{} + scores[columns[index]];
    Scores scores_before = Scores{} - kNone;
    Slots slots_before{};
    for (std::size_t part = 0; part < kParts; ++part) {
      const Scores moved_scores = __builtin_shufflevector(scores_before, kept_scores[part], 3, 4, 5, 6);
      const Slots moved_slots = __builtin_shufflevector(slots_before, kept_slots[part], 3, 4, 5, 6);
      scores_before = kept_scores[part];
      slots_before = kept_slots[part];
      kept_slots[part] = score < scores_before ? (score < moved_scores ? moved_slots : slot) : slots_before;
      const Scores entering = moved_scores > score ? moved_scores : score;
      kept_scores[part] = entering < scores_before ? entering : scores_before;
    }
  }
  __builtin_memcpy(best.scores, kept_scores, sizeof kept_scores);
  __builtin_memcpy(best.slots, kept_slots, sizeof kept_slots);
}

static inline void weigh(float* __restrict scores, const float* __restrict weights, std::size_t length) {
  for (std::size_t index = 0; index < length; ++index) scores[index] *= weights[index];
}

static constexpr NearestKernels all() { return {weigh, bound, tighten, keep_best}; }

}  // namespace nnmdb::query::nearest_loops
