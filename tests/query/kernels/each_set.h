#pragma once

#include <gtest/gtest.h>

#include <cmath>
#include <limits>
#include <numeric>
#include <random>
#include <string>
#include <vector>

#include "nnmdb/types.h"
#include "query/kernels/dispatch.h"

namespace nnmdb::query {

#if defined(NNMDB_EMULATED_AVX512)
extern const Kernels kEmulatedAvx512Kernels;
extern const Kernels kEmulatedAvx512VnniKernels;
#endif

inline constexpr float kInfinity = std::numeric_limits<float>::infinity();

inline std::vector<Kernels> tested_kernels() {
  std::vector<Kernels> sets;
  for (const Kernels* set : supported_kernels()) sets.push_back(*set);
#if defined(NNMDB_EMULATED_AVX512)
  sets.emplace_back(kEmulatedAvx512Kernels).name = "emulated_avx512";
  sets.emplace_back(kEmulatedAvx512VnniKernels).name = "emulated_avx512vnni";
#endif
  return sets;
}

/// Every tail of every register width, and some long vectors.
inline std::vector<std::size_t> awkward_lengths() {
  std::vector<std::size_t> lengths(131);
  std::iota(lengths.begin(), lengths.end(), 0);
  lengths.insert(lengths.end(), {255, 784, 1537, kMaxDimensions - 1, kMaxDimensions});
  return lengths;
}

/// A float64 sum, and how far a float32 sum of the same terms may stray from it.
class ReferenceSum {
 public:
  void add(double term) {
    sum_ += term;
    magnitude_ += std::abs(term);
  }
  [[nodiscard]] double value() const { return sum_; }
  [[nodiscard]] double tolerance() const { return 5e-6 * magnitude_; }

 private:
  double sum_ = 0;
  double magnitude_ = 0;
};

/// The parameter is an index into tested_kernels().
class EachSet : public testing::TestWithParam<std::size_t> {
 protected:
  std::vector<float> floats(std::size_t count, float limit = 1) {
    std::uniform_real_distribution<float> distribution(-limit, limit);
    std::vector<float> values(count);
    for (float& value : values) value = distribution(random_);
    return values;
  }

  template <typename T>
  std::vector<T> integers(std::size_t count, int low, int high) {
    std::uniform_int_distribution<int> distribution(low, high);
    std::vector<T> values(count);
    for (T& value : values) value = static_cast<T>(distribution(random_));
    return values;
  }

  const Kernels set_ = tested_kernels()[GetParam()];
  std::mt19937 random_{1};
};

inline auto every_set() { return testing::Range(std::size_t{0}, tested_kernels().size()); }

inline std::string name_of_set(const testing::TestParamInfo<std::size_t>& set) {
  return tested_kernels()[set.param].name;
}

}  // namespace nnmdb::query
