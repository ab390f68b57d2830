#include "engine/placement/spaces.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <numeric>

#include "query/metric/quantize.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using graph::RowList;
using graph::Tile;

class ExactSpace final : public WorkingSpace {
 public:
  explicit ExactSpace(const query::RowMetric& measure) : measure_(measure) {
    if (measure.metric() == Metric::dot) {
      directions_ = std::make_unique<ExactSpace>(
          query::RowMetric(Metric::cosine, measure.dimensions(), measure.type()));
    }
  }

  [[nodiscard]] std::size_t row_bytes() const override { return measure_.row_bytes(); }
  [[nodiscard]] std::size_t scratch_bytes() const override { return 0; }
  [[nodiscard]] bool exact() const override { return true; }
  [[nodiscard]] const Space& geometry() const override { return directions_ ? *directions_ : *this; }

  void encode(const std::byte* stored, std::byte* row) const override {
    std::copy_n(stored, row_bytes(), row);
  }

  void decode(const std::byte* row, float* position) const override {
    const query::FloatVector floats = measure_.vector(row);
    std::ranges::transform(floats.values(), position,
                           [scale = measure_.position_scale(row)](float value) { return value * scale; });
  }

  void compare(RowList left, RowList right, bool upper, Tile& tile) const override {
    if (measure_.coded() && measure_.type() == ElementType::f32 && left.size() >= kLeastTiledRows &&
        !right.empty()) {
      Scales rows;
      Scales columns;
      return measure_.kernels().float_tile({side_of(left, rows), side_of(right, columns),
                                            measure_.dimensions(), measure_.metric() == Metric::dot, upper,
                                            tile[0], tile.stride()});
    }
    query::Query query;
    for (std::size_t row = 0; row < left.size(); ++row) {
      measure_.prepare_row(left[row], query);
      for (std::size_t column = upper ? row + 1 : 0; column < right.size(); ++column) {
        tile[row][column] = measure_.score(query, right[column]);
      }
    }
  }

 private:
  /// Fewer do not repay the packing of the other side.
  static constexpr std::size_t kLeastTiledRows = 6;

  using Scales = std::array<float, Tile::kSide>;

  query::FloatSide side_of(RowList rows, Scales& scales) const {
    for (std::size_t index = 0; index < rows.size(); ++index)
      scales[index] = measure_.position_scale(rows[index]);
    return {reinterpret_cast<const float* const*>(rows.data()), scales.data(), rows.size()};
  }

  query::RowMetric measure_;
  std::unique_ptr<ExactSpace> directions_;
};

/// Rounds (vector * scale - origin) / step.
void write_bytes(const query::RowMetric& measure, const float* vector, float scale,
                 std::span<const float> origin, float step, std::int8_t* out) {
  std::array<float, 1024> shifted;
  for (std::size_t first = 0; first < origin.size(); first += shifted.size()) {
    const std::size_t count = std::min(shifted.size(), origin.size() - first);
    measure.kernels().vectors.shift(vector + first, scale, &origin[first], count, shifted.data());
    measure.kernels().vectors.to_bytes(shifted.data(), 1 / step, count, out + first);
  }
}

/// What follows a row's bytes. See query::TileJob for how they make a score.
struct Tail {
  std::int32_t sum;
  float bias;
  float weight;
  float direction_weight;
};

/// Under l2 and cosine, all rows share a centre and a step, so that scores are exact in integers and copies
/// are at 0. Under dot, where lengths may differ widely, each row has a step of its own.
class ByteSpace final : public WorkingSpace {
 public:
  ByteSpace(const query::RowMetric& measure, const Extent& extent, bool directions)
      : measure_(measure),
        length_(round_up(measure.dimensions(), query::kDimensionStep)),
        directions_(directions) {
    if (measure.metric() == Metric::dot) {
      gain_ = directions ? 2 : 1;
      if (!directions) geometry_ = std::make_unique<ByteSpace>(measure, extent, true);
      return;
    }
    float widest = 0;
    for (std::size_t index = 0; index < measure.dimensions(); ++index) {
      centre_.push_back(extent.least[index] / 2 + extent.greatest[index] / 2);
      widest =
          std::max({widest, extent.greatest[index] - centre_[index], centre_[index] - extent.least[index]});
    }
    step_ = query::step_for(widest, kLargestValue);
    gain_ = 2 * step_ * step_;
  }

  [[nodiscard]] std::size_t row_bytes() const override { return length_ + sizeof(Tail); }
  [[nodiscard]] std::size_t scratch_bytes() const override { return length_ * query::kTileStep; }
  [[nodiscard]] bool exact() const override { return false; }
  [[nodiscard]] const Space& geometry() const override { return geometry_ ? *geometry_ : *this; }

  void encode(const std::byte* stored, std::byte* row) const override {
    const std::size_t dimensions = measure_.dimensions();
    const query::FloatVector floats = measure_.vector(stored);
    const float* vector = floats.values().data();
    auto* values = as<std::int8_t>(row);
    float weight = 1;
    if (measure_.metric() == Metric::dot) {
      weight = query::quantize(measure_.kernels(), vector, dimensions, kLargestValue, values);
    } else {
      write_bytes(measure_, vector, measure_.scale(stored), centre_, step_, values);
    }
    std::fill(values + dimensions, values + length_, 0);
    write_tail(row, weight);
  }

  void decode(const std::byte* row, float* position) const override {
    const auto* __restrict values = as<std::int8_t>(row);
    float* __restrict out = position;
    const std::size_t dimensions = measure_.dimensions();
    const float step = step_ * load<Tail>(row + length_).weight;
    for (std::size_t index = 0; index < dimensions; ++index)
      out[index] = step * static_cast<float>(values[index]);
    const float* __restrict centre = centre_.data();
    for (std::size_t index = 0, end = centre_.size(); index < end; ++index) out[index] += centre[index];
  }

  [[nodiscard]] bool has_means() const override { return measure_.metric() != Metric::dot; }

  void write_mean(RowList rows, std::byte* mean) const override {
    std::vector<float> sums(length_);
    for (const std::byte* row : rows) {
      for (std::size_t index = 0; index < sums.size(); ++index) sums[index] += as<std::int8_t>(row)[index];
    }
    measure_.kernels().vectors.to_bytes(sums.data(), 1 / static_cast<float>(rows.size()), length_,
                                        as<std::int8_t>(mean));
    write_tail(mean, 1);
  }

  void compare(RowList left, RowList right, bool upper, Tile& tile) const override {
    Tails columns;
    Tails rows;
    const query::TileSide right_side = read_tails(right, columns);
    query::TileSide left_side = upper ? right_side : read_tails(left, rows);
    left_side.count = left.size();
    measure_.kernels().tile({left_side, right_side, length_, gain_, upper, as<std::uint8_t>(tile.scratch()),
                             tile[0], tile.stride()});
  }

 private:
  static constexpr float kLargestValue = 63;

  struct Tails {
    std::array<std::int32_t, Tile::kSide> sums;
    std::array<float, Tile::kSide> biases;
    std::array<float, Tile::kSide> weights;
  };

  void write_tail(std::byte* row, float weight) const {
    const auto* values = as<std::int8_t>(row);
    const auto squares = static_cast<float>(measure_.kernels().dot_bytes(values, values, length_));
    store(row + length_, Tail{std::accumulate(values, values + length_, 0),
                              measure_.metric() == Metric::dot ? 0 : squares / 2, weight,
                              squares > 0 ? 1 / std::sqrt(squares) : 0});
  }

  query::TileSide read_tails(RowList rows, Tails& tails) const {
    // The kernels read whole steps.
    const std::size_t last_step = round_down(rows.size() - 1, query::kTileStep);
    std::fill_n(&tails.sums[last_step], query::kTileStep, 0);
    std::fill_n(&tails.biases[last_step], query::kTileStep, 0.0F);
    std::fill_n(&tails.weights[last_step], query::kTileStep, 0.0F);
    for (std::size_t index = 0; index < rows.size(); ++index) {
      const auto tail = load<Tail>(rows[index] + length_);
      tails.sums[index] = tail.sum;
      tails.biases[index] = directions_ ? 0.5F : tail.bias;
      tails.weights[index] = directions_ ? tail.direction_weight : tail.weight;
    }
    return {reinterpret_cast<const std::int8_t* const*>(rows.data()), tails.sums.data(), tails.biases.data(),
            tails.weights.data(), rows.size()};
  }

  query::RowMetric measure_;
  std::size_t length_;
  bool directions_;
  std::vector<float> centre_;
  float step_ = 1;
  float gain_ = 1;
  std::unique_ptr<ByteSpace> geometry_;
};

/// Under l1, all rows share an origin and a step.
class ByteL1Space final : public WorkingSpace {
 public:
  ByteL1Space(const query::RowMetric& measure, const Extent& extent)
      : measure_(measure),
        length_(round_up(measure.dimensions(), query::kDimensionStep)),
        origin_(extent.least) {
    float widest = 0;
    for (std::size_t index = 0; index < origin_.size(); ++index)
      widest = std::max(widest, extent.greatest[index] - origin_[index]);
    step_ = query::step_for(widest, std::numeric_limits<std::uint8_t>::max());
  }

  [[nodiscard]] std::size_t row_bytes() const override { return length_; }
  [[nodiscard]] std::size_t scratch_bytes() const override { return 0; }
  [[nodiscard]] bool exact() const override { return false; }

  void encode(const std::byte* stored, std::byte* row) const override {
    const query::FloatVector floats = measure_.vector(stored);
    write_bytes(measure_, floats.values().data(), 1, origin_, step_, as<std::int8_t>(row));
    std::fill(row + origin_.size(), row + length_, std::byte{0});
  }

  void compare(RowList left, RowList right, bool upper, Tile& tile) const override {
    const auto l1_bytes = measure_.kernels().rows.l1_bytes;
    for (std::size_t row = 0; row < left.size(); ++row) {
      for (std::size_t column = upper ? row + 1 : 0; column < right.size(); ++column)
        tile[row][column] = step_ * static_cast<float>(l1_bytes(as<std::uint8_t>(left[row]),
                                                                as<std::uint8_t>(right[column]), length_));
    }
  }

 private:
  query::RowMetric measure_;
  std::size_t length_;
  std::vector<float> origin_;
  float step_ = 1;
};

}  // namespace

Extent::Extent(std::size_t dimensions)
    : least(dimensions, std::numeric_limits<float>::max()),
      greatest(dimensions, std::numeric_limits<float>::lowest()) {}

void Extent::include(const query::RowMetric& measure, const std::byte* row) {
  const query::FloatVector floats = measure.vector(row);
  const float* __restrict vector = floats.values().data();
  float* __restrict low = least.data();
  float* __restrict high = greatest.data();
  const float scale = measure.position_scale(row);
  const std::size_t dimensions = least.size();
  for (std::size_t index = 0; index < dimensions; ++index) {
    const float value = vector[index] * scale;
    low[index] = value < low[index] ? value : low[index];
    high[index] = value > high[index] ? value : high[index];
  }
}

void Extent::include(const Extent& other) {
  for (std::size_t index = 0; index < least.size(); ++index) {
    least[index] = std::min(least[index], other.least[index]);
    greatest[index] = std::max(greatest[index], other.greatest[index]);
  }
}

std::unique_ptr<WorkingSpace> make_exact_space(const query::RowMetric& measure) {
  return std::make_unique<ExactSpace>(measure);
}

std::unique_ptr<WorkingSpace> make_byte_space(const query::RowMetric& measure, const Extent& extent) {
  if (measure.metric() == Metric::l1) return std::make_unique<ByteL1Space>(measure, extent);
  return std::make_unique<ByteSpace>(measure, extent, false);
}

void encode_rows(const graph::Context& context, const WorkingSpace& space, const storage::SpillArray& stored,
                 Range range, const storage::RowView& out) {
  constexpr std::size_t kGrain = 256;
  for_each_range(range, context.range_rows(stored.row_bytes()), [&](Range some) {
    const auto rows = stored.open(some);
    parallel_each(context.threads, some, kGrain,
                  [&](std::size_t slot, std::size_t /*thread*/) { space.encode(rows[slot], out[slot]); });
  });
}

std::size_t byte_space_row_bytes(const query::RowMetric& measure) {
  return has_byte_space(measure) ? round_up(measure.dimensions(), query::kDimensionStep) + sizeof(Tail)
                                 : measure.row_bytes();
}

}  // namespace nnmdb::engine
