#include "query/segment/row_codes.h"

#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "query/segment/lists.h"
#include "tests/support/samples.h"

namespace nnmdb::query {
namespace {

/// Root mean squares, and the mean of the errors.
struct CodeErrors {
  double found = 0;
  double predicted = 0;
  double bias = 0;
  double spread_of_scores = 0;
};

/// Rows 0 to 3 are the centres, the next 20 the queries, and the rest are coded.
CodeErrors code_errors(Metric metric, const testing::Sample& sample, unsigned planes, unsigned kept) {
  constexpr std::size_t kCentres = 4;
  constexpr std::size_t kFirstCoded = kCentres + 20;
  const RowMetric measure(metric, sample.dimensions);
  const EdgeCodec codec(measure, std::vector<float>(sample.dimensions), 5);
  const std::size_t length = codec.layout().code_bits;
  std::vector<std::vector<std::byte>> rows(sample.size(), std::vector<std::byte>(measure.row_bytes()));
  std::vector<std::uint32_t> scratch;
  for (std::size_t row = 0; row < sample.size(); ++row)
    measure.write_row(0, sample[row], rows[row].data(), scratch);

  Centres made(codec, planes, std::vector<float>(length));
  std::vector<float> point(length);
  for (std::size_t row = 0; row < kCentres; ++row) {
    made.write_point(rows[row].data(), point.data());
    for (float& value : point) value /= 4;
    made.add(point.data());
  }
  const Centres centres = Centres::decode(codec, Decoder(made.encode().bytes(), ""), "");
  const CodeShape shape = centres.shape();
  CodeEncoder encoder(made);
  std::vector<std::byte> stored(shape.bytes());
  std::vector<std::uint8_t> codes(sample.size() * kept * shape.plane_bytes());
  std::vector<CodeFactors> factors;
  for (std::size_t row = 0; row < sample.size(); ++row) {
    encoder.encode(rows[row].data(), stored.data());
    factors.push_back(shape.narrow(stored.data(), kept, &codes[row * kept * shape.plane_bytes()]));
  }

  CodeErrors sums;
  double mean_score = 0;
  const auto count = static_cast<double>((kFirstCoded - kCentres) * (sample.size() - kFirstCoded));
  for (std::size_t asked = kCentres; asked < kFirstCoded; ++asked) {
    Query query;
    measure.prepare(sample[asked], query);
    CodeEstimator estimator;
    estimator.reset(centres, query, kept);
    for (Slot row = kFirstCoded; row < sample.size(); ++row) {
      const std::array<Slot, kCodeStep> picks{row};
      float estimate = 0;
      estimator.estimate(codes.data(), factors.data(), picks.data(), 1, &estimate);
      const double score = measure.score(query, rows[row].data());
      sums.found += std::pow(estimate - score, 2) / count;
      sums.predicted += std::pow(estimator.error(estimate, factors[row]), 2) / count;
      sums.bias += (estimate - score) / count;
      sums.spread_of_scores += score * score / count;
      mean_score += score / count;
    }
  }
  return {std::sqrt(sums.found), std::sqrt(sums.predicted), sums.bias,
          std::sqrt(sums.spread_of_scores - mean_score * mean_score)};
}

TEST(RowCodes, EstimateWithoutBiasAndKnowTheirErrorWithAnyNumberOfPlanes) {
  for (const Metric metric : {Metric::l2, Metric::cosine, Metric::dot}) {
    for (const auto& [dimensions, planes] : {std::pair(50U, 4U), {128, 4}, {600, 2}}) {
      const testing::Sample sample = testing::gaussian(200, dimensions, 1);
      for (unsigned kept = planes; kept > 0; kept /= 2) {
        SCOPED_TRACE(std::string(to_string(metric)) + " " + std::to_string(dimensions) + " with " +
                     std::to_string(kept));
        const CodeErrors errors = code_errors(metric, sample, planes, kept);
        EXPECT_LT(std::abs(errors.bias), errors.found / 10);
        EXPECT_NEAR(errors.found / errors.predicted, 1, 0.2);
        // Theory gives 0.11, 0.37 and 0.76 of the spread of the products.
        EXPECT_LT(errors.found / errors.spread_of_scores, kept == 4 ? 0.14 : kept == 2 ? 0.48 : 0.9);
      }
    }
  }
}

TEST(RowCodes, KnowTheirErrorInATightClusterFarFromEveryCentre) {
  testing::Sample sample = testing::gaussian(200, 64, 1);
  const testing::Sample far = testing::gaussian(1, 64, 2);
  for (std::size_t row = 4; row < sample.size(); ++row) {
    for (std::size_t column = 0; column < sample.dimensions; ++column)
      sample[row][column] += 100 * far[0][column];
  }
  const CodeErrors errors = code_errors(Metric::l2, sample, 4, 4);
  EXPECT_LT(errors.found, 1.5 * errors.predicted);
}

TEST(PackedSlots, GiveBackEverySlotAtEveryWidthAndWriteNoMoreThanTheirBytes) {
  std::mt19937 random(1);
  for (unsigned bits = 1; bits <= 32; ++bits) {
    for (const std::size_t rows : {std::size_t{1} << (bits - 1), (std::size_t{1} << bits) - 1}) {
      for (const std::size_t count : {1, 2, 7, 31, 256}) {
        const PackedSlots format(rows, count);
        ASSERT_EQ(format.bytes(), (count * std::max(bits, 8U) + 7) / 8);
        ASSERT_GE(format.none(), rows);
        std::vector<Slot> slots(count);
        for (Slot& slot : slots) slot = random() % 5 == 0 ? kNoSlot : static_cast<Slot>(random() % rows);
        slots.back() = static_cast<Slot>(rows - 1);
        std::vector<std::byte> packed(format.bytes() + 8, std::byte{0xA5});
        format.pack([&](std::size_t index) { return slots[index]; }, packed.data());
        ASSERT_EQ(packed[format.bytes()], std::byte{0xA5});
        for (std::size_t index = 0; index < count; ++index)
          ASSERT_EQ(format.at(packed.data(), index), std::min(slots[index], format.none())) << rows;
      }
    }
  }
}

TEST(PackedSlots, MakeAListOfWhichUnusedEntriesStayUnused) {
  const std::vector<ListEntry> list{{255, -1.5F}, {0, 2}};
  const ListFormat format(3, 256, true);
  ASSERT_EQ(format.bytes(), 4 + 3 * sizeof(float));
  std::vector<std::byte> item(format.bytes());
  format.encode(list, item.data());
  std::array<ListEntry, 3> found{};
  format.decode(item.data(), found.data());
  EXPECT_EQ(std::tuple(found[0].slot, found[1].slot, found[2].slot), std::tuple(255, 0, kNoSlot));
  EXPECT_EQ(std::pair(found[0].score, found[1].score), std::pair(-1.5F, 2.0F));
}

}  // namespace
}  // namespace nnmdb::query
