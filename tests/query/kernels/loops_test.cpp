// The plain loops, which each instruction set compiles for itself.

#include <algorithm>
#include <array>
#include <bit>
#include <deque>
#include <set>
#include <tuple>

#include "tests/query/kernels/each_set.h"
#include "tests/query/kernels/fenced.h"

namespace nnmdb::query {
namespace {

class Loops : public EachSet {};

TEST_P(Loops, ShiftAndMixEveryValue) {
  for (const std::size_t length : awkward_lengths()) {
    const std::vector<float> values = floats(length);
    const std::vector<float> centre = floats(length);
    const Fenced<float> front(length, kInfinity);
    const Fenced<float> back(centre);
    set_.vectors.shift(Fenced(values).data(), 3, back.data(), length, front.data());
    set_.vectors.mix_halves(front.data(), back.data(), length);
    for (std::size_t index = 0; index < length; ++index) {
      ASSERT_NEAR(front[index], 3 * values[index] / std::sqrt(2), 1e-6) << length;
      ASSERT_NEAR(back[index], (3 * values[index] - 2 * centre[index]) / std::sqrt(2), 1e-6) << length;
    }
  }
}

TEST_P(Loops, FindTheLargestSizesAndRoundToBytes) {
  for (const std::size_t length : awkward_lengths()) {
    const Fenced<float> values(floats(length));
    const Fenced<std::int8_t> bytes(length, 0);
    set_.vectors.to_bytes(values.data(), 255, length, bytes.data());
    float largest = 0;
    float four = 0;
    float largest_four = 0;
    for (std::size_t index = 0; index < length; ++index) {
      ASSERT_EQ(bytes[index], static_cast<std::int8_t>(std::lrint(values[index] * 255))) << length;
      largest = std::max(largest, std::abs(values[index]));
      four = (index % 4 == 0 ? 0 : four) + std::abs(values[index]);
      if (index % 4 == 3) largest_four = std::max(largest_four, four);
    }
    ASSERT_EQ(set_.vectors.largest(values.data(), length), largest) << length;
    ASSERT_EQ(set_.vectors.largest_four(values.data(), length), largest_four) << length;
  }
}

TEST_P(Loops, FloatTilesMatchFloat64AndPutCopiesAtZero) {
  for (const auto& [height, width, dimensions] :
       {std::array<std::size_t, 3>{1, 1, 1}, {3, 17, 50}, {21, 21, 128}, {18, 35, 129}, {5, 6, 300}}) {
    std::deque<Fenced<float>> values;
    std::vector<const float*> rows;
    while (rows.size() < width) rows.push_back(values.emplace_back(floats(dimensions)).data());
    const Fenced<float> scales(floats(width));
    const std::size_t stride = (width + kTileStep - 1) / kTileStep * kTileStep;
    for (const int form : {0, 1, 2, 3}) {
      const bool products = form % 2 == 1;
      const bool upper = form >= 2;
      const Fenced<float> out(height * stride, std::nanf(""));
      set_.float_tile({{rows.data(), scales.data(), height},
                       {rows.data(), scales.data(), width},
                       dimensions,
                       products,
                       upper,
                       out.data(),
                       stride});
      for (std::size_t i = 0; i < height; ++i) {
        for (std::size_t j = upper ? i + 1 : 0; j < width; ++j) {
          ReferenceSum expected;
          for (std::size_t d = 0; d < dimensions; ++d) {
            const double a = rows[i][d] * scales[i];
            const double b = rows[j][d] * scales[j];
            expected.add(products ? -a * b : (a - b) * (a - b));
          }
          ASSERT_NEAR(out[i * stride + j], expected.value(), expected.tolerance())
              << i << ", " << j << " of " << form;
        }
      }
    }
  }
}

/// The count-th least lane of scores with these numbers.
float nth_lane(const std::vector<std::pair<std::size_t, float>>& scores, std::size_t count) {
  std::vector<float> lanes(kTileStep, kInfinity);
  for (const auto& [number, score] : scores)
    lanes[number % kTileStep] = std::min(lanes[number % kTileStep], score);
  std::ranges::sort(lanes);
  return lanes[count - 1];
}

bool is_just_above(float bound, float lane) {
  return lane == kInfinity ? bound == lane : bound > lane && bound < lane + 1e-6F;
}

std::size_t padded(std::size_t count) { return (count + kTileStep - 1) / kTileStep * kTileStep; }

TEST_P(Loops, ARowOfScoresIsWeighedAndBounded) {
  for (const std::size_t length : {1, 15, 16, 17, 100}) {
    const std::vector<float> given = floats(padded(length));
    const Fenced<float> weights(floats(length));
    const Fenced<float> scores(given);
    set_.nearest.weigh(scores.data(), weights.data(), length);
    std::vector<std::pair<std::size_t, float>> expected(length);
    for (std::size_t index = 0; index < length; ++index)
      expected[index] = {index, given[index] * weights[index]};
    for (std::size_t count = 1; count <= kTileStep; ++count)
      ASSERT_PRED2(is_just_above, set_.nearest.bound(scores.data(), length, count),
                   nth_lane(expected, count));
  }
}

TEST_P(Loops, TighteningLowersTheBoundsOfRowsAndColumns) {
  for (const auto& [rows, columns, upper] : {std::tuple<std::size_t, std::size_t, bool>{1, 1, false},
                                             {20, 45, false},
                                             {48, 13, false},
                                             {40, 40, true},
                                             {17, 64, true}}) {
    const std::size_t stride = padded(columns);
    const std::vector<float> given = floats(rows * stride);
    const Fenced<float> scores(given);
    const Fenced<float> row_bounds(padded(rows), kInfinity);
    const Fenced<float> column_bounds(stride, kInfinity);
    column_bounds[0] = -2;
    set_.nearest.tighten({scores.data(), rows, columns, stride, upper, row_bounds.data(),
                          column_bounds.data(),
                          Fenced<float>(kTileStep * (stride + padded(rows)), -2).data()});
    std::vector<std::vector<std::pair<std::size_t, float>>> of_rows(rows);
    std::vector<std::vector<std::pair<std::size_t, float>>> of_columns(columns);
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t column = upper ? row + 1 : 0; column < columns; ++column) {
        ASSERT_EQ(scores[row * stride + column], given[row * stride + column]);
        (upper ? of_columns : of_rows)[row].emplace_back(column, given[row * stride + column]);
        of_columns[column].emplace_back(row, given[row * stride + column]);
      }
    }
    EXPECT_EQ(column_bounds[0], -2);
    for (std::size_t column = 1; column < columns; ++column)
      ASSERT_PRED2(is_just_above, column_bounds[column], nth_lane(of_columns[column], kNearestLanes));
    for (std::size_t row = 0; row < rows; ++row)
      ASSERT_PRED2(is_just_above, row_bounds[row], nth_lane(of_rows[row], kNearestLanes));
  }
}

TEST_P(Loops, TheBestAreKeptInOrderAndOnce) {
  const std::vector<float> scores = floats(60);
  const auto slots = integers<std::uint32_t>(scores.size(), 0, INT32_MAX);
  Best best{};
  std::ranges::fill(best.scores, kInfinity);
  std::ranges::fill(best.slots, ~0U);
  std::set<std::pair<float, std::uint32_t>> offered;
  for (std::size_t count = 0; count < 20; ++count) {
    const auto columns = integers<std::uint32_t>(count, 0, 59);
    set_.nearest.keep_best(scores.data(), slots.data(), Fenced(columns).data(), count, best);
    for (const std::uint32_t column : columns) offered.emplace(scores[column], slots[column]);
    auto next = offered.begin();
    for (std::size_t rank = 0; rank < Best::kSize; ++rank)
      ASSERT_EQ(std::pair(best.scores[rank], best.slots[rank]),
                next == offered.end() ? std::pair(kInfinity, ~0U) : *next++);
  }
}

TEST_P(Loops, TablesHoldTheStepsWhoseSignsAgree) {
  std::vector<std::int8_t> steps(96);
  for (std::int8_t& step : steps) step = static_cast<std::int8_t>(static_cast<int>(random_() % 63) - 31);
  std::ranges::copy(std::array<std::int8_t, 8>{-127, 0, 0, 0, 0, 0, 0, 127}, steps.begin());
  const Fenced<std::uint8_t> tables(4 * steps.size(), 0);
  EXPECT_EQ(
      set_.walk.write_tables(Fenced(steps).data(), steps.size(), tables.data()),
      std::accumulate(steps.begin(), steps.end(), 0, [](int sum, int step) { return sum + std::abs(step); }));
  for (std::size_t entry = 0; entry < 4 * steps.size(); ++entry) {
    int expected = 0;
    for (std::size_t bit = 0; bit < 4; ++bit) {
      const std::int8_t step = steps[entry / 16 * 4 + bit];
      expected += std::max<int>((entry >> bit & 1) != 0 ? -step : step, 0);
    }
    ASSERT_EQ(tables[entry], expected) << "entry " << entry;
  }
}

TEST_P(Loops, EstimatesFollowFromTheSums) {
  std::vector<std::int32_t> sums(kEdges);
  std::iota(sums.begin(), sums.end(), 100);
  const Fenced<float> offsets(floats(kEdges));
  const Fenced<std::uint16_t> slopes(kEdges, 0xc020);  // -2.5
  const Fenced<float> out(kEdges, 0);
  set_.walk.estimate(Fenced(sums).data(), {offsets.data(), slopes.data(), 230, 0.25F, 3, 7}, out.data());
  for (std::size_t edge = 0; edge < kEdges; ++edge)
    ASSERT_NEAR(out[edge], 7 + 3 * (offsets[edge] - 2.5 * (2 * sums[edge] - 230) * 0.25), 1e-4);
}

/// Checks an element type's loops on a stored row, which stands for `values`.
template <class Stored>
void check_row_loops(const ElementKernels& loops, const std::vector<Stored>& stored,
                     const std::vector<float>& values, const std::vector<float>& query) {
  const std::size_t length = values.size();
  SCOPED_TRACE(length);
  const Fenced<Stored> row(stored);
  const Fenced<float> decoded(length, kInfinity);
  loops.decode(row.data(), length, decoded.data());
  ASSERT_EQ(std::vector(decoded.data(), decoded.data() + length), values);

  const auto check = [&](RowScore loop, const auto& term) {
    ReferenceSum sum;
    for (std::size_t index = 0; index < length; ++index) sum.add(term(query[index], values[index]));
    EXPECT_NEAR(loop(Fenced<float>(query).data(), row.data(), 0.5F, length), sum.value(),
                2 * sum.tolerance());
  };
  check(loops.squared_l2, [](double a, double b) { return (a - b / 2) * (a - b / 2); });
  check(loops.negated_dot, [](double a, double b) { return -a * b; });
  check(loops.l1, [](double a, double b) { return std::abs(a - b); });
  if (std::all_of(values.begin(), values.end(), [](float value) { return value >= 0; }))
    check(loops.chi2, [](double a, double b) { return a + b == 0 ? 0 : (a - b) * (a - b) / (a + b); });
}

float value_of_half(std::uint16_t bits) {
  const int exponent = bits >> 10 & 31;
  const auto fraction = static_cast<float>(bits & 1023);
  return (bits >> 15 != 0 ? -1.0F : 1.0F) *
         (exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(1024 + fraction, exponent - 25));
}

TEST_P(Loops, RowLoopsMatchTheReferenceInEveryType) {
  for (const std::size_t length : awkward_lengths()) {
    // Zeros meet often, for the 0 / 0 of chi2. Odd lengths have negative values, where the type does.
    std::vector<float> query = floats(length, 9);
    for (float& value : query) value = std::max(value, 0.0F);
    const int sign = length % 2 == 0 ? 0 : -1;
    const auto check = [&](std::size_t type, const auto& stored) {
      check_row_loops(set_.rows.by_type[type], stored, std::vector<float>(stored.begin(), stored.end()),
                      query);
    };
    check(0, integers<float>(length, 3 * sign, 3));
    check(2, integers<std::int8_t>(length, 128 * sign, 127));
    check(3, integers<std::uint8_t>(length, 0, 255));
    std::vector<std::uint16_t> halves = integers<std::uint16_t>(length, 0, 0x7bff);
    std::vector<float> values;
    values.reserve(length);
    for (std::uint16_t& half : halves)
      values.push_back(value_of_half(half |= sign != 0 && half % 3 == 0 ? 0x8000 : 0));
    check_row_loops(set_.rows.by_type[1], halves, values, query);
  }
}

TEST_P(Loops, DifferingBitsAndByteDifferencesAreExact) {
  for (const std::size_t length : awkward_lengths()) {
    const Fenced<std::uint32_t> a(integers<std::uint32_t>(length, INT32_MIN, INT32_MAX));
    const Fenced<std::uint32_t> b(integers<std::uint32_t>(length, INT32_MIN, INT32_MAX));
    const Fenced<std::uint8_t> c(integers<std::uint8_t>(length, 0, 255));
    const Fenced<std::uint8_t> d(integers<std::uint8_t>(length, 0, 255));
    int bits = 0;
    int differences = 0;
    for (std::size_t index = 0; index < length; ++index) {
      bits += std::popcount(a.data()[index] ^ b.data()[index]);
      differences += std::abs(c.data()[index] - d.data()[index]);
    }
    EXPECT_EQ(set_.rows.differing_bits(a.data(), b.data(), length), bits) << length;
    EXPECT_EQ(set_.rows.l1_bytes(c.data(), d.data(), length), differences) << length;
  }
}

TEST_P(Loops, SharedMembersAreExact) {
  const auto set_of = [&](std::size_t draws) {
    std::set<std::uint32_t> members;
    for (const std::uint32_t member : integers<std::uint32_t>(draws, -30, 30)) members.insert(member);
    return std::vector(members.begin(), members.end());
  };
  for (std::size_t trial = 0; trial < 1600; ++trial) {
    const std::vector<std::uint32_t> a = set_of(trial % 40);
    const std::vector<std::uint32_t> b = set_of(trial / 20);
    std::vector<std::uint32_t> both;
    std::set_intersection(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(both));
    ASSERT_EQ(set_.rows.shared_members(Fenced<std::uint32_t>(a).data(), a.size(),
                                       Fenced<std::uint32_t>(b).data(), b.size()),
              both.size());
  }
}

INSTANTIATE_TEST_SUITE_P(EverySet, Loops, every_set(), name_of_set);

}  // namespace
}  // namespace nnmdb::query
