#pragma once

#include <cstddef>
#include <optional>
#include <span>

namespace nnmdb::query {

/// Segments measure their recall for this many neighbours.
inline constexpr std::size_t kMeasuredK = 10;

/// The ef of each step of a segment's measured recalls: 10, 14, 20, 28, 40 and so on.
std::size_t effort_at_step(std::size_t step);

/// The ef that should reach `recall` for `k` neighbours, or nothing if no measured step did.
std::optional<std::size_t> effort_for(std::span<const float> recalls, double recall, std::size_t k);

/// Whether comparing with every row costs no more than a walk.
bool scan_is_cheaper(std::size_t rows, std::size_t ef);

}  // namespace nnmdb::query
