#include "query/metric/rotation.h"

#include <bit>
#include <cmath>

#include "base/random.h"

namespace nnmdb::query {
namespace {

/// Rounds when one transform covers the vector, and when its two ends take turns.
constexpr std::size_t kWholeRounds = 3;
constexpr std::size_t kSplitRounds = 4;

}  // namespace

Rotation::Rotation(const Kernels& kernels, std::size_t length, std::uint64_t seed)
    : kernels_(&kernels),
      length_(length),
      block_(std::bit_floor(length)),
      rounds_(block_ == length ? kWholeRounds : kSplitRounds),
      factors_(rounds_ * block_) {
  const float size = 1 / std::sqrt(static_cast<float>(block_));
  for (std::size_t index = 0; index < factors_.size(); ++index) {
    factors_[index] = (scramble(seed + index) & 1) != 0 ? -size : size;
  }
}

void Rotation::apply(float* values) const {
  for (std::size_t round = 0; round < rounds_; ++round) {
    kernels_->hadamard(values + (round % 2) * (length_ - block_), &factors_[round * block_], block_);
    if (block_ != length_) kernels_->vectors.mix_halves(values, values + length_ / 2, length_ / 2);
  }
}

}  // namespace nnmdb::query
