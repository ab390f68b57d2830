#include "query/kernels/kernels.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <deque>
#include <limits>
#include <numeric>
#include <vector>

#include "tests/query/kernels/each_set.h"
#include "tests/query/kernels/fenced.h"

namespace nnmdb::query {

namespace {

using Bytes = std::vector<std::int8_t>;

std::vector<std::size_t> padded_lengths() { return {32, 64, 96, 128, 160, 800, 2048, 2080, kMaxDimensions}; }

std::size_t pad_to_tile(std::size_t count) { return (count + kTileStep - 1) / kTileStep * kTileStep; }

std::int64_t exact_dot(const std::int8_t* a, const std::int8_t* b, std::size_t length) {
  return std::inner_product(a, a + length, b, std::int64_t{0});
}

/// One side of a tile, with no more readable memory than the contract promises.
class Side {
 public:
  Side(const std::vector<Bytes>& rows, const std::vector<float>& biases, const std::vector<float>& weights)
      : rows_(rows.size(), nullptr),
        sums_(rows.size(), 0),
        biases_(biases),
        weights_(weights),
        count_(rows.size()) {
    for (std::size_t i = 0; i < count_; ++i) {
      Bytes row = rows[i];
      sums_[i] = std::accumulate(row.begin(), row.end(), 0);
      row.resize(row.size() + i % 2);  // Every other row starts at an odd address.
      rows_[i] = values_.emplace_back(row).data();
    }
  }

  [[nodiscard]] TileSide view() const {
    return {rows_.data(), sums_.data(), biases_.data(), weights_.data(), count_};
  }

 private:
  std::deque<Fenced<std::int8_t>> values_;
  Fenced<const std::int8_t*> rows_;
  Fenced<std::int32_t> sums_;
  Fenced<float> biases_;
  Fenced<float> weights_;
  std::size_t count_;
};

class Kernel : public EachSet {
 protected:
  Side side_of(const std::vector<Bytes>& rows) {
    return {rows, floats(pad_to_tile(rows.size()), 1000), floats(pad_to_tile(rows.size()))};
  }

  Side random_side(std::size_t count, std::size_t dimensions) {
    std::vector<Bytes> rows(count);
    for (Bytes& row : rows) row = integers<std::int8_t>(dimensions, -64, 63);
    return side_of(rows);
  }

  /// Demands the very float that the formula gives for the int64 product, so all sets agree to the bit.
  void check_tile(const Side& left, const Side& right, std::size_t dimensions, bool upper,
                  std::size_t slack = 0) {
    const TileSide a = left.view();
    const TileSide b = right.view();
    const std::size_t stride = pad_to_tile(b.count) + slack;
    const Fenced<std::uint8_t> pack(dimensions * pad_to_tile(b.count), 0xA5);
    const Fenced<float> out(a.count * stride, kInfinity);
    const float gain = 0.3F;
    set_.tile({a, b, dimensions, gain, upper, pack.data(), out.data(), stride});
    for (std::size_t i = 0; i < a.count; ++i) {
      for (std::size_t j = upper ? i + 1 : 0; j < b.count; ++j) {
        const auto dot = static_cast<float>(exact_dot(a.rows[i], b.rows[j], dimensions));
        ASSERT_EQ(out[i * stride + j], (a.biases[i] + b.biases[j] - a.weights[i] * b.weights[j] * dot) * gain)
            << "cell " << i << ", " << j << " of " << a.count << " x " << b.count << " x " << dimensions;
      }
    }
  }

  /// Checks both select kernels. Past `last` they may read, but must not select, values below any bound.
  void check_select(std::vector<float> values, std::vector<float> bounds, std::size_t first,
                    std::uint32_t tag) {
    const std::size_t last = values.size();
    values.resize(last + kTileStep, -kInfinity);
    bounds.resize(last + kTileStep, kInfinity);
    const Fenced<float> fenced_values(values);
    const Fenced<float> fenced_bounds(bounds);
    for (const bool each : {false, true}) {
      std::vector<std::uint32_t> expected;
      for (std::size_t j = first; j < last; ++j) {
        if (values[j] < bounds[each ? j : 0]) expected.push_back(tag + static_cast<std::uint32_t>(j));
      }
      const Fenced<std::uint32_t> out(expected.size() + kTileStep, 0);
      const std::size_t count =
          each ? set_.select_below_each(fenced_values.data(), fenced_bounds.data(), first, last, tag,
                                        out.data())
               : set_.select_below(fenced_values.data(), bounds[0], first, last, tag, out.data());
      ASSERT_EQ(std::vector(out.data(), out.data() + count), expected) << "from " << first << " to " << last;
    }
  }

  void check_scan(const std::vector<std::uint8_t>& codes, const std::vector<std::uint8_t>& tables) {
    const std::size_t positions = codes.size() / kEdges;
    const Fenced<std::int32_t> sums(kEdges, -1);
    set_.scan_codes(Fenced(codes).data(), Fenced(tables).data(), positions, sums.data());
    for (std::size_t edge = 0; edge < kEdges; ++edge) {
      std::int64_t expected = 0;
      for (std::size_t p = 0; p < positions; ++p) {
        const std::size_t code = codes[p * kEdges + edge];
        expected += tables[32 * p + code % 16] + tables[32 * p + 16 + code / 16];
      }
      ASSERT_EQ(sums[edge], expected) << "edge " << edge << " of " << positions << " positions";
    }
  }
};

TEST_P(Kernel, SquaredL2MatchesFloat64) {
  for (const std::size_t length : awkward_lengths()) {
    for (const float limit : {1e-15F, 1.0F, 1e15F}) {
      const Fenced<float> a(floats(length, limit));
      const Fenced<float> b(floats(length, limit));
      const float scale = length % 3 == 0 ? 1.0F : 0.37F;
      ReferenceSum expected;
      for (std::size_t i = 0; i < length; ++i) {
        const double difference = static_cast<double>(a[i]) - static_cast<double>(scale * b[i]);
        expected.add(difference * difference);
      }
      ASSERT_NEAR(set_.squared_l2(a.data(), b.data(), scale, length), expected.value(), expected.tolerance())
          << "length " << length;
    }
  }
}

TEST_P(Kernel, SquaredL2IsZeroBetweenAScaledVectorAndItsSource) {
  for (const std::size_t length : awkward_lengths()) {
    const std::vector<float> source = floats(length);
    std::vector<float> scaled = source;
    for (float& value : scaled) value *= 0.37F;
    ASSERT_EQ(set_.squared_l2(scaled.data(), source.data(), 0.37F, length), 0) << "length " << length;
  }
}

TEST_P(Kernel, SquaredL2OverflowsToInfinity) {
  const std::vector<float> huge(37, std::numeric_limits<float>::max());
  EXPECT_EQ(set_.squared_l2(huge.data(), huge.data(), -1, huge.size()), kInfinity);
}

TEST_P(Kernel, DotMatchesFloat64) {
  for (const std::size_t length : awkward_lengths()) {
    for (const float limit : {1e-15F, 1.0F, 1e15F}) {
      const Fenced<float> a(floats(length, limit));
      const Fenced<float> b(floats(length, limit));
      ReferenceSum expected;
      for (std::size_t i = 0; i < length; ++i) expected.add(static_cast<double>(a[i]) * b[i]);
      ASSERT_NEAR(set_.dot(a.data(), b.data(), length), expected.value(), expected.tolerance())
          << "length " << length;
    }
  }
}

TEST_P(Kernel, DotBytesIsExact) {
  for (const std::size_t length : padded_lengths()) {
    const Fenced<std::int8_t> a(integers<std::int8_t>(length, -127, 127));
    const Fenced<std::int8_t> unaligned(integers<std::int8_t>(length + 1, -127, 127));
    const std::int64_t expected = exact_dot(a.data(), unaligned.data(), length);
    EXPECT_EQ(set_.dot_bytes(a.data(), unaligned.data(), length), expected) << "length " << length;
    EXPECT_EQ(set_.dot_bytes(unaligned.data(), a.data(), length), expected) << "length " << length;
  }
}

TEST_P(Kernel, DotBytesDoesNotOverflowOnExtremeValues) {
  const Bytes low(kMaxDimensions, -127);
  const Bytes high(kMaxDimensions, 127);
  for (const std::int8_t* a : {low.data(), high.data()}) {
    for (const std::int8_t* b : {low.data(), high.data()}) {
      EXPECT_EQ(set_.dot_bytes(a, b, kMaxDimensions), exact_dot(a, b, kMaxDimensions));
    }
  }
}

TEST_P(Kernel, TileFillsRectanglesOfEveryShape) {
  for (const std::size_t rows : {1, 2, 3, 4, 7, 8, 9, 17}) {
    const Side left = random_side(rows, 96);
    for (std::size_t columns = 1; columns <= 34; ++columns) {
      ASSERT_NO_FATAL_FAILURE(check_tile(left, random_side(columns, 96), 96, false, columns % 3));
    }
  }
}

TEST_P(Kernel, TileFillsUpperTrianglesOfEverySize) {
  for (std::size_t count = 1; count <= 50; ++count) {
    const Side side = random_side(count, 64);
    ASSERT_NO_FATAL_FAILURE(check_tile(side, side, 64, true));
  }
}

TEST_P(Kernel, TileFillsUpperPartsOfRectangles) {
  for (const std::size_t rows : {1, 5, 13, 20, 41}) {
    const Side left = random_side(rows, 32);
    for (const std::size_t columns : {1, 8, 15, 16, 17, 30, 49}) {
      ASSERT_NO_FATAL_FAILURE(check_tile(left, random_side(columns, 32), 32, true));
    }
  }
}

TEST_P(Kernel, TileHandlesTypicalDimensions) {
  for (const std::size_t dimensions : {128, 800}) {
    const Side side = random_side(70, dimensions);
    check_tile(side, side, dimensions, true);
    check_tile(side, random_side(19, dimensions), dimensions, false);
  }
}

TEST_P(Kernel, TileDoesNotOverflowOnExtremeValues) {
  // Many short rows take the packed path, and few long ones the other.
  for (const auto& [count, dimensions] :
       {std::pair<std::size_t, std::size_t>{32, 128}, {3, kMaxDimensions}}) {
    std::vector<Bytes> rows;
    for (std::size_t i = 0; i < count; ++i) rows.emplace_back(dimensions, i % 2 == 0 ? -64 : 63);
    const Side side = side_of(rows);
    check_tile(side, side, dimensions, false);
  }
}

TEST_P(Kernel, TileIsSymmetricToTheBit) {
  const std::size_t count = 37;
  const std::size_t dimensions = 128;
  const std::size_t stride = pad_to_tile(count);
  const Side side = random_side(count, dimensions);
  const Fenced<std::uint8_t> pack(dimensions * stride, 0);
  const Fenced<float> out(count * stride, std::nanf(""));
  set_.tile({side.view(), side.view(), dimensions, 1.7F, false, pack.data(), out.data(), stride});
  for (std::size_t i = 0; i < count; ++i) {
    for (std::size_t j = 0; j < i; ++j) ASSERT_EQ(out[i * stride + j], out[j * stride + i]) << i << ", " << j;
  }
}

TEST_P(Kernel, SelectKeepsOrderInEveryRange) {
  for (std::size_t last = 0; last <= 50; ++last) {
    for (const std::size_t first : {0, 1, 7, 8, 17, 50}) {
      ASSERT_NO_FATAL_FAILURE(check_select(floats(last), floats(last), first, 0xFFFF0003));
    }
  }
}

TEST_P(Kernel, SelectHandlesEveryPatternOfEightValues) {
  std::vector<float> values;
  for (unsigned pattern = 0; pattern < 256; ++pattern) {
    for (unsigned bit = 0; bit < 8; ++bit) values.push_back(static_cast<float>(pattern >> bit & 1U));
  }
  check_select(values, std::vector<float>(values.size(), 0.5F), 0, 7);
}

TEST_P(Kernel, SelectLeavesOutTiesAndNan) {
  const std::vector<float> values = {-kInfinity, -1, -0.0F, 0, 1, kInfinity, std::nanf("")};
  for (const float bound : values) check_select(values, std::vector<float>(values.size(), bound), 0, 0);
}

TEST_P(Kernel, HadamardMatchesItsMatrix) {
  for (std::size_t length = kDimensionStep; length <= kMaxDimensions; length *= 2) {
    const std::vector<float> source = floats(length);
    const Fenced<float> factors(floats(length));
    const Fenced<float> values(source);
    set_.hadamard(values.data(), factors.data(), length);
    const std::size_t step = length <= 256 ? 1 : length / 8 + 1;  // The matrix costs length^2.
    for (std::size_t i = 0; i < length; i += step) {
      double expected = 0;
      for (std::size_t j = 0; j < length; ++j) {
        expected += (std::popcount(i & j) % 2 == 0 ? 1.0 : -1.0) * source[j] * factors[j];
      }
      ASSERT_NEAR(values[i], expected, 1e-6 * std::sqrt(length)) << "value " << i << " of " << length;
    }
  }
}

TEST_P(Kernel, HadamardGivesTheSameBitsAsThePortableKernel) {
  for (std::size_t length = kDimensionStep; length <= 4096; length *= 2) {
    const std::vector<float> factors = floats(length + 1);
    std::vector<float> values = floats(length + 1);
    std::vector<float> expected = values;
    set_.hadamard(&values[1], &factors[1], length);
    kPortableKernels.hadamard(&expected[1], &factors[1], length);
    ASSERT_EQ(values, expected) << "length " << length;
  }
}

TEST_P(Kernel, EncodeEdgeWritesItsOwnSignBitsAndMatchesFloat64) {
  constexpr std::uint8_t kOtherEdges = 0x5A;
  for (const std::size_t length : padded_lengths()) {
    const Fenced<float> from(floats(length));
    const Fenced<float> to(floats(length));
    const Fenced<float> anchor(floats(length));
    to[3] = from[3];  // A residual of +0,
    from[9] = 0;
    to[9] = -0.0F;  // and one of -0.

    ReferenceSum squares;
    ReferenceSum magnitudes;
    ReferenceSum along_anchor;
    std::vector<std::uint8_t> expected((length / 8 - 1) * kEdges + 1, kOtherEdges);
    const Fenced<std::uint8_t> codes(expected);
    for (std::size_t i = 0; i < length; ++i) {
      const double residual = static_cast<double>(to[i]) - from[i];
      squares.add(residual * residual);
      magnitudes.add(std::abs(residual));
      along_anchor.add(std::signbit(residual) ? -anchor[i] : anchor[i]);
      std::uint8_t& code = expected[i / 8 * kEdges];
      code = static_cast<std::uint8_t>(code / 2 + (std::signbit(residual) ? 128 : 0));
    }

    const EdgeSums sums = set_.encode_edge(from.data(), to.data(), anchor.data(), length, codes.data());
    SCOPED_TRACE(length);
    ASSERT_EQ(std::vector(codes.data(), codes.data() + expected.size()), expected);
    EXPECT_NEAR(sums.squares, squares.value(), squares.tolerance());
    EXPECT_NEAR(sums.magnitudes, magnitudes.value(), magnitudes.tolerance());
    EXPECT_NEAR(sums.along_anchor, along_anchor.value(), along_anchor.tolerance());
  }
}

TEST_P(Kernel, ScanCodesIsExact) {
  for (const std::size_t positions : {0, 4, 8, 12, 100, 252, 256, 260, 516, 8192}) {
    check_scan(integers<std::uint8_t>(positions * kEdges, 0, 255),
               integers<std::uint8_t>(positions * 32, 0, 127));
  }
}

TEST_P(Kernel, ScanCodesDoesNotOverflowOnFullTables) {
  for (const std::size_t positions : {std::size_t{256}, std::size_t{260}, kMaxDimensions / 8}) {
    check_scan(integers<std::uint8_t>(positions * kEdges, 0, 255),
               std::vector<std::uint8_t>(positions * 32, 127));
  }
}

TEST_P(Kernel, ScoreCodesIsExactAndDoesNotOverflow) {
  const std::vector<std::uint32_t> picks{4, 0, 2, 2, 1, 3, 0, 4};
  for (const unsigned bits : {1, 2, 4, 8}) {
    const std::size_t fields = 8 / bits;
    for (const std::size_t bytes :
         std::vector<std::size_t>{4, 8, 12, 16, 28, 32, 36, 60, 64, 68, 100, 392, kMaxDimensions / fields}) {
      // 0 stands for random values.
      for (const int extreme : {0, 127, -127}) {
        const int top = bits == 8 ? 127 : 255;
        const Fenced<std::uint8_t> codes(integers<std::uint8_t>(5 * bytes, extreme == 0 ? 0 : top, top));
        const std::size_t run = (bytes + kRunStep - 1) / kRunStep * kRunStep;
        const Fenced<std::int8_t> query(fields * run, 0);
        for (std::size_t field = 0; field < fields; ++field) {
          std::ranges::copy(
              integers<std::int8_t>(bytes, extreme == 0 ? -127 : extreme, extreme == 0 ? 127 : extreme),
              &query[field * run]);
        }
        const Fenced<std::int32_t> sums(picks.size(), -1);
        set_.score_codes({codes.data(), bytes, bits, query.data(), picks.data(), picks.size(), sums.data()});
        for (std::size_t index = 0; index < picks.size(); ++index) {
          std::int64_t expected = 0;
          for (std::size_t at = 0; at < fields * bytes; ++at) {
            const int level =
                codes[picks[index] * bytes + at % bytes] >> at / bytes * bits & ((1 << bits) - 1);
            expected += std::int64_t{level} * query[at / bytes * run + at % bytes];
          }
          ASSERT_EQ(sums[index], expected) << bits << " bits, " << bytes << " bytes, " << extreme;
        }
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(EverySet, Kernel, every_set(), name_of_set);

}  // namespace
}  // namespace nnmdb::query
