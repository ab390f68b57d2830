#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "query/kernels/kernels.h"

namespace nnmdb::query {

/// A pseudo-random rotation in O(d log d): rounds of sign flips and Walsh-Hadamard transforms. It spreads
/// a vector evenly over all dimensions, so that one sign bit of each says as much as a bit can.
class Rotation {
 public:
  /// `length` is a multiple of kDimensionStep.
  Rotation(const Kernels& kernels, std::size_t length, std::uint64_t seed);

  [[nodiscard]] std::size_t length() const { return length_; }
  void apply(float* values) const;

 private:
  const Kernels* kernels_;
  std::size_t length_;
  std::size_t block_;  // The largest power of two within length_.
  std::size_t rounds_;
  std::vector<float> factors_;  // For each round: signs, scaled to keep the length.
};

}  // namespace nnmdb::query
