#include "tests/support/samples.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <numeric>
#include <random>
#include <set>
#include <tuple>

#include "storage/runtime/checksum.h"

namespace nnmdb::testing {

Sample Sample::hold_out(std::size_t rows) {
  const std::size_t spacing = size() / rows;
  Sample held{dimensions, {}};
  Sample kept{dimensions, {}};
  for (std::size_t row = 0; row < size(); ++row) {
    auto& to = (row % spacing == spacing / 2 && held.size() < rows ? held : kept).values;
    to.insert(to.end(), (*this)[row].begin(), (*this)[row].end());
  }
  *this = std::move(kept);
  return held;
}

Sample gaussian(std::size_t rows, std::size_t dimensions, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  Sample sample{dimensions, std::vector<float>(rows * dimensions)};
  std::generate(sample.values.begin(), sample.values.end(), [&] { return normal(random); });
  return sample;
}

Sample realistic(std::size_t rows, std::size_t dimensions, unsigned seed) {
  constexpr std::size_t kInner = 12;
  constexpr float kNoise = 0.1F;
  const Sample basis = gaussian(dimensions, kInner, seed + 1);
  const Sample inner = gaussian(rows, kInner, seed + 2);
  Sample sample = gaussian(rows, dimensions, seed);
  for (std::size_t row = 0; row < rows; ++row) {
    for (std::size_t column = 0; column < dimensions; ++column) {
      float& value = sample[row][column];
      value = std::inner_product(inner[row].begin(), inner[row].end(), basis[column].begin(), value * kNoise);
    }
  }
  return sample;
}

Sample fitted(Sample sample, Metric metric, ElementType type) {
  for (float& value : sample.values) {
    if (metric == Metric::chi2) value = std::max(value, 0.0F);
    const float steps = std::clamp(std::round(value * 8), -128.0F, 127.0F);
    if (type == ElementType::f16) value = steps / 8;
    if (type == ElementType::i8) value = steps;
    if (type == ElementType::u8) value = metric == Metric::chi2 ? steps : steps + 128;
    if (type >= ElementType::bits) value = value > (type == ElementType::bits ? 0.0F : 2.0F) ? 1 : 0;
  }
  return sample;
}

std::vector<std::uint32_t> members_of(std::span<const float> vector) {
  std::vector<std::uint32_t> members;
  for (std::uint32_t index = 0; index < vector.size(); ++index) {
    if (vector[index] != 0) members.push_back(index);
  }
  return members;
}

std::vector<std::int64_t> ids_between(std::size_t first, std::size_t last) {
  std::vector<std::int64_t> ids(last - first);
  std::iota(ids.begin(), ids.end(), static_cast<std::int64_t>(first));
  return ids;
}

namespace {

// The tests spend much of their time here. Sanitizers, under Clang, cannot start with such a choice of CPU.
template <class Term>
#if defined(__x86_64__) && !defined(__clang__)
[[gnu::target_clones("avx2", "default")]]
#endif
double
sum_of(std::span<const float> a, std::span<const float> b, const Term& term) {
  std::array<double, 4> sums{};
  std::size_t index = 0;
  for (; index + sums.size() <= a.size(); index += sums.size()) {
#pragma omp simd
    for (std::size_t lane = 0; lane < sums.size(); ++lane)
      sums[lane] += term(a[index + lane], b[index + lane]);
  }
  for (; index < a.size(); ++index) sums[0] += term(a[index], b[index]);
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

}  // namespace

double true_distance(Metric metric, std::span<const float> a, std::span<const float> b) {
  if (metric == Metric::chi2)
    return sum_of(a, b, [](double x, double y) { return (x - y) * (x - y) / (x + y + 1e-300); });
  if (metric > Metric::dot) {
    const double differences = sum_of(a, b, [](double x, double y) { return std::abs(x - y); });
    if (metric != Metric::jaccard || differences == 0) return differences;
    return differences / (differences + sum_of(a, b, [](double x, double y) { return x * y; }));
  }
  if (metric == Metric::l2)
    return std::sqrt(sum_of(a, b, [](double x, double y) { return (x - y) * (x - y); }));
  const double product = sum_of(a, b, std::multiplies<double>());
  if (metric == Metric::dot) return -product;
  return 1 - product /
                 std::sqrt(sum_of(a, a, std::multiplies<double>()) * sum_of(b, b, std::multiplies<double>()));
}

double magnitude_of_products(std::span<const float> a, std::span<const float> b) {
  return sum_of(a, b, [](double x, double y) { return std::abs(x * y); });
}

namespace {

/// Remembers its answers, since a test asks about the same rows after each change to its database.
double kth_distance(Metric metric, const Sample& rows, std::span<const float> query, std::size_t k,
                    std::int64_t self) {
  thread_local std::map<std::tuple<std::uint64_t, Metric, std::size_t, std::int64_t>, double> known;
  const std::uint64_t contents =
      storage::checksum(std::as_bytes(std::span(rows.values)), storage::checksum(std::as_bytes(query)));
  const auto [answer, is_new] = known.try_emplace({contents, metric, k, self});
  if (!is_new) return answer->second;
  std::vector<double> distances;
  for (std::size_t row = 0; row < rows.size(); ++row) {
    if (static_cast<std::int64_t>(row) != self) distances.push_back(true_distance(metric, query, rows[row]));
  }
  std::partial_sort(distances.begin(), distances.begin() + static_cast<std::ptrdiff_t>(k), distances.end());
  return answer->second = distances[k - 1];
}

}  // namespace

double recall_of(Metric metric, const Sample& rows, std::span<const float> query, std::span<const Hit> hits,
                 std::size_t k, std::int64_t self) {
  const double kth = kth_distance(metric, rows, query, k, self);
  std::set<Id> correct;
  for (const Hit& hit : hits.first(std::min(k, hits.size()))) {
    if (hit.id != self && true_distance(metric, query, rows.of(hit.id)) <= kth) correct.insert(hit.id);
  }
  return static_cast<double>(correct.size()) / static_cast<double>(k);
}

}  // namespace nnmdb::testing
