#include "query/measure.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "query/kernels/dispatch.h"

namespace nnmdb {
namespace {

constexpr std::array<std::string_view, 3> kMetricNames = {"l2", "cosine", "dot"};

}  // namespace

std::string_view to_string(Metric metric) { return kMetricNames.at(static_cast<std::size_t>(metric)); }

Metric parse_metric(std::string_view name) {
  const auto* found = std::find(kMetricNames.begin(), kMetricNames.end(), name);
  if (found == kMetricNames.end()) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("unknown metric \"{}\": use l2, cosine or dot", name));
  }
  return static_cast<Metric>(found - kMetricNames.begin());
}

}  // namespace nnmdb

namespace nnmdb::query {
namespace {

/// Longer vectors could overflow a float32 score or its estimate.
constexpr double kLongest = 1e17;
/// Shorter ones have no float32 scale.
constexpr double kShortest = 1e-37;
/// A float32 sum of squares is precise above this.
constexpr float kSafeSquares = 1e-25F;

double precise_length(std::span<const float> vector) {
  double squares = 0;
  for (const float value : vector) squares += static_cast<double>(value) * value;
  return std::sqrt(squares);
}

}  // namespace

Measure::Measure(Metric metric, std::size_t dimensions)
    : metric_(metric), dimensions_(dimensions), kernels_(&query::kernels()) {}

void Measure::check(Vectors vectors) const {
  if (vectors.values.empty() && (vectors.dimensions == 0 || vectors.dimensions == dimensions_)) return;
  if (vectors.dimensions != dimensions_) {
    throw Error(
        ErrorKind::invalid_argument, 0,
        fmt::format("{} values, but the database has {} dimensions", vectors.dimensions, dimensions_));
  }
  if (const std::size_t rest = vectors.values.size() % dimensions_; rest != 0) {
    throw Error(ErrorKind::invalid_argument, vectors.size(),
                fmt::format("{} values, but the database has {} dimensions", rest, dimensions_));
  }
  for (std::size_t row = 0; row < vectors.size(); ++row) {
    const float* values = vectors[row].data();
    const float squares = kernels_->dot(values, values, dimensions_);
    const bool ordinary =
        squares < kLongest * kLongest && (metric_ != Metric::cosine || squares > kSafeSquares);
    if (!ordinary) explain_refusal(vectors[row], row);
  }
}

// Returns if a closer look finds nothing wrong.
void Measure::explain_refusal(std::span<const float> vector, std::size_t row) const {
  const auto refuse = [&](const std::string& cause) { throw Error(ErrorKind::invalid_argument, row, cause); };
  for (std::size_t index = 0; index < vector.size(); ++index) {
    if (std::isnan(vector[index])) refuse(fmt::format("value {} is NaN", index));
    if (std::isinf(vector[index])) refuse(fmt::format("value {} is infinite", index));
  }
  const double length = precise_length(vector);
  if (length > kLongest) {
    refuse(fmt::format("the vector's length is {:.3g}, but distances overflow beyond {}", length, kLongest));
  }
  if (metric_ == Metric::cosine && length < kShortest) refuse("a zero vector has no direction under cosine");
}

float Measure::scale_of(std::span<const float> vector) const {
  if (metric_ == Metric::l2) return 1;
  const float squares = kernels_->dot(vector.data(), vector.data(), dimensions_);
  const double length =
      squares > kSafeSquares ? std::sqrt(static_cast<double>(squares)) : precise_length(vector);
  return length < kShortest ? 0 : static_cast<float>(1 / length);
}

void Measure::write_row(Key key, std::span<const float> vector, std::byte* row) const {
  std::memcpy(row, vector.data(), vector_bytes());
  store(row + vector_bytes(), scale_of(vector));
  store(row + vector_bytes() + sizeof(float), key);
}

void Measure::prepare(std::span<const float> vector, Query& query) const {
  prepare(vector, scale_of(vector), query);
}

void Measure::prepare_row(const std::byte* row, Query& query) const {
  prepare(vector(row), scale(row), query);
}

void Measure::prepare(std::span<const float> vector, float scale, Query& query) const {
  query.values.assign(vector.begin(), vector.end());
  query.scale = scale;
  if (metric_ != Metric::cosine) return;
  for (float& value : query.values) value *= scale;
  query.scale = 1;
}

float Measure::distance(float score) const {
  switch (metric_) {
    case Metric::l2:
      return std::sqrt(score);
    case Metric::cosine:
      return std::min(score / 2, 2.0F);
    case Metric::dot:
      break;
  }
  return score;
}

}  // namespace nnmdb::query
