#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "query/metric/row_metric.h"
#include "storage/catalog/manifest.h"

namespace nnmdb::query {

/// Segments measure their recall for this many neighbours.
inline constexpr std::size_t kMeasuredK = 10;

/// The ef of each step of a segment's measured recalls: 10, 14, 20, 28, 40 and so on.
std::size_t effort_at_step(std::size_t step);

/// The ef that should reach `recall` for `k` neighbours, or nothing if no measured step did.
std::optional<std::size_t> effort_for(std::span<const float> recalls, double recall, std::size_t k);

/// The curve of a segment whose walks take `factor` times the effort for the same recall.
std::vector<float> with_more_effort(std::span<const float> recalls, double factor);

/// Whether a walk through all rows of a mapped segment that allows it skips the lowest layer. That saves
/// about as much as ten hops, which is little to a long walk; and it may be long because it needs many
/// entries.
inline bool starts_quickly(const storage::Tuning& tuning, std::size_t ef) {
  constexpr std::size_t kLongestQuickWalk = 80;
  return tuning.quick_start && ef <= kLongestQuickWalk;
}

/// The effort of a walk that should pass `ef` eligible rows, where they are this share of all.
std::size_t effort_among(std::size_t ef, double share);

/// The effort that finds the nearest `gained` rows as surely as `ef` finds the nearest k.
std::size_t effort_for_fewer(std::size_t ef, std::size_t gained, std::size_t k);

/// The most of the k nearest that a segment is likely to have, if it has this share of the rows searched so
/// far.
std::size_t likely_gain(std::size_t k, double share);

/// Whether estimating every eligible row from its code costs no more than a walk.
inline bool code_scan_is_cheaper(std::size_t eligible, std::size_t ef) {
  constexpr std::size_t kCodesPerHop = 32;
  return eligible / kCodesPerHop <= ef;
}

/// What a walk of this effort costs, as the ef of a walk with edge codes.
inline std::size_t walk_cost(const RowMetric& measure, std::size_t ef) {
  return measure.coded() ? ef : 4 * ef;
}

/// Whether comparing with `eligible` of a segment's `rows` costs no more than a walk.
bool scan_is_cheaper(std::size_t eligible, std::size_t rows, std::size_t ef, bool mapped);
inline bool scan_is_cheaper(std::size_t rows, std::size_t ef) {
  return scan_is_cheaper(rows, rows, ef, true);
}

/// Whether reading the eligible records one by one costs less than reading all in order.
bool fetching_is_cheaper(std::size_t eligible, std::size_t rows);

}  // namespace nnmdb::query
