#include "query/metric/coarse_codes.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace nnmdb::query {
namespace {

constexpr std::size_t kLeastCoarseRow = 128;
constexpr float kTopCoarseLevel = 15;
constexpr float kTopQueryLevel = 127;
/// Covers the rounding of floats, in these sums and in the exact score: as a share of the squared lengths,
/// and where those underflow.
constexpr float kCoarseSlack = 1e-3F;
constexpr float kLeastCoarseSlack = 1e-30F;

/// Byte j has the levels of dimension j and of dimension j plus this.
std::size_t level_bytes(const RowMetric& measure) { return round_up(divide_up(measure.dimensions(), 2), 4); }

}  // namespace

std::size_t CoarseCodes::bytes_per_row(const RowMetric& measure) {
  return measure.coded() && measure.vector_bytes() >= kLeastCoarseRow
             ? level_bytes(measure) + kFactors * sizeof(float)
             : 0;
}

void CoarseCodes::write(std::size_t place, const std::byte* row) const {
  const FloatVector vector = measure_.vector(row);
  const float* values = vector.values().data();
  const std::size_t length = measure_.dimensions();
  const float scale = measure_.position_scale(row);
  float low = values[0] * scale;
  float high = low;
#pragma omp simd reduction(min : low) reduction(max : high)
  for (std::size_t index = 0; index < length; ++index) {
    const float value = values[index] * scale;
    low = value < low ? value : low;
    high = value > high ? value : high;
  }
  const bool varies = high - low > kLeastCoarseSlack;
  const float step = varies ? (high - low) / kTopCoarseLevel : 0;
  const float inverse = varies ? 1 / step : 0;

  const std::size_t bytes = level_bytes(measure_);
  std::uint8_t* out = levels() + place * bytes;
  std::fill_n(out, bytes, 0);
  float squares = 0;
  float errors = 0;
  for (std::size_t first = 0, shift = 0; first < length; first += bytes, shift += 4) {
    const std::size_t count = std::min(bytes, length - first);
#pragma omp simd reduction(+ : squares, errors)
    for (std::size_t index = 0; index < count; ++index) {
      const float value = values[first + index] * scale;
      const auto level = static_cast<int>((value - low) * inverse + 0.5F);  // NOLINT: it is not negative.
      const float rounded = low + step * static_cast<float>(level);
      squares += rounded * rounded;
      errors += (value - rounded) * (value - rounded);
      out[index] = static_cast<std::uint8_t>(out[index] | level << shift);
    }
  }
  factors(Factor::low)[place] = low;
  factors(Factor::step)[place] = step;
  factors(Factor::squares)[place] = squares;
  factors(Factor::error)[place] = std::sqrt(errors + kLeastCoarseSlack);
}

CoarseQuery::CoarseQuery(const RowMetric& measure, const Query& query) {
  const std::size_t length = measure.dimensions();
  const std::size_t bytes = level_bytes(measure);
  const std::size_t run = round_up(bytes, kRunStep);
  levels_.resize(2 * run);
  const VectorKernels& loops = measure.kernels().vectors;
  const float* values = query.values.data();
  if (const float largest = loops.largest(values, length); largest > kLeastCoarseSlack) {
    step_ = largest / kTopQueryLevel;
    loops.to_bytes(values, 1 / step_, bytes, levels_.data());
    loops.to_bytes(values + bytes, 1 / step_, length - bytes, &levels_[run]);
  }
  double sum = 0;
  double squares = 0;
  double errors = kLeastCoarseSlack;
  for (std::size_t index = 0; index < length; ++index) {
    const double rounded = static_cast<double>(step_) * levels_[index < bytes ? index : run + index - bytes];
    sum += rounded;
    squares += rounded * rounded;
    errors += (values[index] - rounded) * (values[index] - rounded);
  }
  sum_ = static_cast<float>(sum);
  squares_ = static_cast<float>(squares);
  error_ = static_cast<float>(std::sqrt(errors));
}

void CoarseQuery::bound(const CoarseCodes& codes, std::size_t first, std::span<float> least) const {
  constexpr std::size_t kAtOnce = 256;
  const RowMetric& measure = codes.measure_;
  std::array<std::uint32_t, kAtOnce> picks;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  std::array<std::int32_t, kAtOnce> sums;    // NOLINT(cppcoreguidelines-pro-type-member-init)
  const float length = std::sqrt(squares_);
  for (std::size_t done = 0; done < least.size(); done += kAtOnce, first += kAtOnce) {
    const auto count = static_cast<std::uint32_t>(std::min(kAtOnce, least.size() - done));
    const auto padded = static_cast<std::uint32_t>(round_up(count, kCodeStep));
    for (std::uint32_t index = 0; index < padded; ++index) picks[index] = index < count ? index : 0;
    measure.kernels().score_codes({codes.levels() + first * level_bytes(measure), level_bytes(measure), 4,
                                   levels_.data(), picks.data(), padded, sums.data()});
    const float* lows = codes.factors(CoarseCodes::Factor::low) + first;
    const float* steps = codes.factors(CoarseCodes::Factor::step) + first;
    const float* squares = codes.factors(CoarseCodes::Factor::squares) + first;
    const float* errors = codes.factors(CoarseCodes::Factor::error) + first;
    float* out = &least[done];
    const auto product = [&](std::size_t row) {
      return lows[row] * sum_ + steps[row] * (step_ * static_cast<float>(sums[row]));
    };
    if (measure.metric() == Metric::dot) {
#pragma omp simd
      for (std::size_t row = 0; row < count; ++row) {
        const float longest = std::sqrt(squares[row]) + errors[row];
        out[row] = -product(row) - length * errors[row] - (error_ + kCoarseSlack * length) * longest;
      }
      continue;
    }
    // By the triangle inequality. The sign is kept, so that a bound below 0 stays there.
#pragma omp simd
    for (std::size_t row = 0; row < count; ++row) {
      const float rounded = (1 - kCoarseSlack) * (squares_ + squares[row]) - 2 * product(row);
      const float distance = std::sqrt(rounded) - errors[row] - error_;
      out[row] = distance * std::abs(distance);
    }
  }
}

}  // namespace nnmdb::query
