#pragma once

// The loops of a walk's pool. Each instruction set's file compiles its own copy, as of row_loops.h.

#include "base/bfloat16.h"
#include "base/random.h"
#include "query/kernels/kernels.h"

namespace nnmdb::query::pool_loops {

constexpr float kNone = __builtin_inff();

/// Orders by score, and then by cell.
static inline std::int64_t rank_of(float score, std::uint32_t cell) {
  const auto bits = __builtin_bit_cast(std::int32_t, score);
  return std::int64_t{bits ^ (bits >> 31 & 0x7fffffff)} << 32 | cell;
}

static inline void offer(const PoolTable& given_table, const PoolOffer& given) {
  const PoolTable table = given_table;
  const PoolOffer edges = given;
  // The cells are copied out and back, so that all in between is done for many edges at once.
  std::uint32_t places[kEdges];
  std::uint64_t cells[kEdges];
  float scores[kEdges];
  const std::uint32_t size = table.groups * kPoolGroup;
  for (std::size_t edge = 0; edge < kEdges; ++edge)
    places[edge] = static_cast<std::uint32_t>(home_of(edges.slots[edge], size));
#pragma GCC unroll 8
  for (std::size_t edge = 0; edge < kEdges; ++edge) {
    std::uint32_t place = places[edge];
    asm("" : "+r"(place));  // Keeps GCC from gathering by shuffles, which is slower.
    cells[edge] = table.cells[place];
    scores[edge] = table.scores[place];
  }

  std::uint32_t promising = 0;
  for (std::size_t edge = 0; edge < kEdges; ++edge) {
    const auto held = static_cast<std::uint32_t>(cells[edge]);
    const auto held_error = __builtin_bit_cast(float, static_cast<std::uint32_t>(cells[edge] >> 32));
    const float held_score = scores[edge];
    const std::uint32_t slot = edges.slots[edge];
    const float estimate = edges.estimates[edge];
    const float own_error = from_bfloat16(edges.slopes[edge]) * edges.error_per_slope;
    const bool same = held == slot;
    const bool waiting = held_score < kNone;

    // Each of two estimates weighs as the inverse of its variance.
    const float ratio = own_error / (held_error + __FLT_MIN__);
    const float share = 1 / (1 + ratio * ratio);
    const float before = held_score + edges.optimism * held_error;
    const float error = own_error * __builtin_sqrtf(same ? share : 1);
    const float score = (same ? before + share * (estimate - before) : estimate) - edges.optimism * error;

    // A row that was taken gives its cell up only to one that may be taken too, lest it come back.
    const float bar = (waiting | (held == kEmptyCell)) ? held_score : edges.horizon;
    const bool wanted = ((same & waiting) | (!same & (score < bar))) & (estimate != edges.useless);
    promising |= static_cast<std::uint32_t>(wanted & (score < edges.horizon)) << edge;
    scores[edge] = wanted ? score : held_score;
    cells[edge] = std::uint64_t{__builtin_bit_cast(std::uint32_t, wanted ? error : held_error)} << 32 |
                  (wanted ? slot : held);
  }

#pragma GCC unroll 8
  for (std::size_t edge = 0; edge < kEdges; ++edge) {
    table.cells[places[edge]] = cells[edge];
    table.scores[places[edge]] = scores[edge];
  }
  // Two of the edges may share a cell, so those that matter are written again.
  for (; promising != 0; promising &= promising - 1) {
    const auto edge = static_cast<std::size_t>(__builtin_ctz(promising));
    const std::uint32_t place = places[edge];
    table.cells[place] = cells[edge];
    table.scores[place] = scores[edge];
    const std::int64_t rank = rank_of(scores[edge], place);
    std::int64_t& floor = table.floors[place / kPoolGroup];
    floor = rank < floor ? rank : floor;
  }
}

static inline void refresh(const PoolTable& table, std::uint32_t cell) {
  const std::uint32_t first = cell / kPoolGroup * kPoolGroup;
  const float* scores = table.scores + first;
  std::int64_t least = INT64_MAX;
#pragma GCC unroll 1
  for (std::uint32_t index = 0; index < kPoolGroup; ++index) {
    const std::int64_t rank = rank_of(scores[index], first + index);
    least = rank < least ? rank : least;
  }
  table.floors[cell / kPoolGroup] = least;
}

static inline std::uint32_t best(const PoolTable& table) {
  for (;;) {
    std::int64_t least = INT64_MAX;
    for (std::size_t group = 0; group < table.groups; ++group)
      least = table.floors[group] < least ? table.floors[group] : least;
    if (least == INT64_MAX) return 0;
    const auto cell = static_cast<std::uint32_t>(least);
    if (rank_of(table.scores[cell], cell) == least) return cell;
    refresh(table, cell);
  }
}

static inline void remove(const PoolTable& table, std::uint32_t cell) {
  table.scores[cell] = kNone;
  refresh(table, cell);
}

static constexpr PoolKernels all() { return {offer, best, remove}; }

}  // namespace nnmdb::query::pool_loops
