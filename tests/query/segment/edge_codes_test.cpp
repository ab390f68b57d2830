#include "query/segment/edge_codes.h"

#include <gtest/gtest.h>

#include <cmath>
#include <numeric>

#include "query/kernels/dispatch.h"
#include "tests/support/samples.h"

namespace nnmdb::query {
namespace {

using testing::Sample;

TEST(Rotation, KeepsLengthsAndSpreadsASingleDimensionOverAll) {
  for (const std::size_t length : {64, 96, 128, 800, 992}) {
    const Rotation rotation(kernels(), length, 1);
    for (const std::size_t axis : {std::size_t{0}, length / 2, length - 1}) {
      std::vector<float> values(length);
      values[axis] = 1;
      rotation.apply(values.data());
      EXPECT_NEAR(std::inner_product(values.begin(), values.end(), values.begin(), 0.0), 1, 1e-5);
      // A Gaussian vector's mean magnitude is 0.8 of its root mean square.
      const double magnitudes = std::accumulate(
          values.begin(), values.end(), 0.0, [](double sum, float value) { return sum + std::abs(value); });
      EXPECT_GT(magnitudes / std::sqrt(length), 0.7) << length << " " << axis;
    }
  }
}

/// The root mean square error of a record's estimates, over the error that theory gives for 1-bit codes.
/// Row 0 is the record's, row 1 the query, and the rest are its edges'. The centre is at the origin.
double error_over_theory(Metric metric, const Sample& sample) {
  const RowMetric measure(metric, sample.dimensions);
  const EdgeCodec codec(measure, std::vector<float>(sample.dimensions), 5);
  const std::size_t bits = codec.layout().code_bits;
  std::vector<std::vector<std::byte>> rows(sample.size(), std::vector<std::byte>(measure.row_bytes()));
  std::vector<std::uint32_t> scratch;
  for (std::size_t row = 0; row < sample.size(); ++row)
    measure.write_row(0, sample[row], rows[row].data(), scratch);

  std::vector<std::byte> record(codec.layout().bytes);
  std::vector<float> rotated(bits);
  RecordEncoder encoder(codec);
  std::vector<float> own(codec.layout().code_bits);
  codec.rotate_position(rows[0].data(), own.data());
  encoder.begin(rows[0].data(), own.data(), record.data());
  for (std::size_t edge = 0; edge < kEdges; ++edge) {
    codec.rotate_position(rows[2 + edge].data(), rotated.data());
    encoder.set_edge(edge, 0, rotated.data());
  }
  Query query;
  measure.prepare(sample[1], query);
  EdgeEstimator estimator;
  estimator.reset(codec, query);
  std::array<float, kEdges> estimates{};
  const float error_per_slope =
      estimator.estimate(record.data(), measure.score(query, record.data()), estimates.data());

  const auto chord = [&](std::size_t row) {
    return std::sqrt(2 * testing::true_distance(Metric::cosine, sample[0], sample[row]));
  };
  const auto apart = [&](std::size_t row) {
    return testing::true_distance(Metric::l2, sample[0], sample[row]);
  };
  double squares = 0;
  for (std::size_t edge = 0; edge < kEdges; ++edge) {
    double scale = 2 * apart(1) * apart(2 + edge);
    if (metric == Metric::cosine) scale = 2 * chord(1) * chord(2 + edge);
    if (metric == Metric::dot) scale = chord(1) * apart(2 + edge) / query.scale;
    const double theory = 0.76 * scale / std::sqrt(bits);
    const auto slope = std::bit_cast<float>(
        std::uint32_t{as<std::uint16_t>(record.data() + codec.layout().slopes)[edge]} << 16);
    EXPECT_NEAR(slope * error_per_slope / theory, 1, 0.3);
    squares += std::pow((estimates[edge] - measure.score(query, rows[2 + edge].data())) / theory, 2);
  }
  return std::sqrt(squares / kEdges);
}

TEST(EdgeCodes, EstimateAsWellAsTheoryAllowsAtAnyDistanceFromTheCentre) {
  for (const Metric metric : {Metric::l2, Metric::cosine, Metric::dot}) {
    for (const std::size_t dimensions : {3, 100, 128, 784}) {
      for (const float offset : {0.0F, 20.0F, 300.0F}) {
        Sample sample = testing::gaussian(2 + kEdges, dimensions, 3);
        for (float& value : sample.values) value += offset;
        EXPECT_LT(error_over_theory(metric, sample), 1.5)
            << to_string(metric) << " " << dimensions << " " << offset;
      }
    }
  }
}

}  // namespace
}  // namespace nnmdb::query
