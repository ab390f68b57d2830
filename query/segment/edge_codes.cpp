#include "query/segment/edge_codes.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <memory>
#include <utility>

#include "base/bfloat16.h"
#include "query/metric/quantize.h"
#include "storage/runtime/memory.h"

namespace nnmdb::query {
namespace {

constexpr std::size_t kGroup = 4;  // Dimensions in one table.
constexpr std::size_t kTableBytes = 16;
/// A table entry is at most 127, and rounding adds up to 2.
constexpr float kGroupSteps = 125;
/// A level is enough while its rounding error is below this share of the distance to the row. The codes'
/// own error is about 0.75.
constexpr float kTolerance = 0.25F;
/// The standard error of an estimate, for each unit of slope and of |v|: sqrt(1 - 2 / pi).
constexpr float kCodeError = 0.6F;

}  // namespace

EdgeCodec::EdgeCodec(const RowMetric& measure, std::vector<float> centre, std::uint64_t seed)
    : measure_(measure),
      layout_(measure),
      centre_(std::move(centre)),
      rotation_(measure.kernels(), layout_.code_bits, seed) {}

void EdgeCodec::rotate_position(const std::byte* row, float* out) const {
  const FloatVector stored = measure_.vector(row);
  const float* vector = stored.values().data();
  if (measure_.metric() != Metric::dot) return rotate_direction(vector, measure_.scale(row), out);
  rotate_position(vector, out);
}

void EdgeCodec::rotate_position(const float* position, float* out) const {
  if (measure_.metric() != Metric::dot) return rotate_direction(position, 1, out);
  std::copy_n(position, centre_.size(), out);
  std::fill(out + centre_.size(), out + layout_.code_bits, 0.0F);
  rotation_.apply(out);
}

void EdgeCodec::rotate_direction(const float* vector, float scale, float* out) const {
  const std::size_t dimensions = centre_.size();
  measure_.kernels().vectors.shift(vector, scale, centre_.data(), dimensions, out);
  std::fill(out + dimensions, out + layout_.code_bits, 0.0F);
  rotation_.apply(out);
}

RecordEncoder::RecordEncoder(const EdgeCodec& codec)
    : codec_(codec), floats_(2 * codec.layout().code_bits + storage::kCacheLine) {
  const std::size_t bits = codec.layout().code_bits;
  void* start = floats_.data();
  std::size_t room = floats_.size() * sizeof(float);
  from_ = {static_cast<float*>(std::align(storage::kCacheLine, 2 * bits * sizeof(float), start, room)), bits};
  direction_ = {from_.data() + bits, bits};
}

void RecordEncoder::begin(const std::byte* row, const float* position, std::byte* record) {
  std::copy_n(row, codec_.measure().row_bytes(), record);
  resume(record, position);
}

void RecordEncoder::resume(std::byte* record, const float* position) {
  const RowMetric& measure = codec_.measure();
  const std::byte* row = record_ = record;
  if (!measure.coded()) return;
  std::copy_n(position, from_.size(), from_.begin());
  if (measure.metric() != Metric::dot) return;
  const FloatVector stored = measure.vector(row);
  codec_.rotate_direction(stored.values().data(), measure.scale(row), direction_.data());
  own_product_ = measure.kernels().dot(from_.data(), from_.data(), from_.size());
}

void RecordEncoder::set_edge(std::size_t edge, Slot slot, const float* to) {
  const RowMetric& measure = codec_.measure();
  const RecordLayout& layout = codec_.layout();
  as<Slot>(record_ + layout.edges)[edge] = slot;
  if (!measure.coded()) return;
  const bool dot = measure.metric() == Metric::dot;
  const EdgeSums sums =
      measure.kernels().encode_edge(from_.data(), to, dot ? direction_.data() : from_.data(), from_.size(),
                                    as<std::uint8_t>(record_ + layout.codes) + edge);
  const float ratio = sums.magnitudes > 0 ? sums.squares / sums.magnitudes : 0;
  const std::uint16_t slope = to_bfloat16(dot ? -ratio : -2 * ratio);
  const float known =
      dot ? (own_product_ - measure.kernels().dot(from_.data(), to, from_.size())) * measure.scale(record_)
          : sums.squares;

  as<float>(record_ + layout.offsets)[edge] = known - from_bfloat16(slope) * sums.along_anchor;
  as<std::uint16_t>(record_ + layout.slopes)[edge] = slope;
}

void RecordEncoder::clear_edge(const RecordLayout& layout, std::byte* record, std::size_t edge, Slot own) {
  as<Slot>(record + layout.edges)[edge] = own;
  as<float>(record + layout.offsets)[edge] = 0;
  as<std::uint16_t>(record + layout.slopes)[edge] = 0;
  for (std::size_t position = 0; position < layout.code_bits / 8; ++position)
    record[layout.codes + position * kEdges + edge] = {};
}

void EdgeEstimator::reset(const EdgeCodec& codec, const Query& query) {
  codec_ = &codec;
  query_scale_ = query.scale;
  gain_ = query.scale > 0 ? 1 / query.scale : 0;
  rest_.resize(codec.layout().code_bits);
  codec.rotate_direction(query.values.data(), query.scale, rest_.data());
  level_count_ = 0;
  add_level();
}

void EdgeEstimator::add_level() {
  const Kernels& kernels = codec_->measure().kernels();
  const std::size_t bits = rest_.size();
  if (level_count_ > 0) {
    const float held = levels_[level_count_ - 1].step;
    for (std::size_t index = 0; index < bits; ++index)
      rest_[index] -= static_cast<float>(steps_[index]) * held;
  }
  Level& level = levels_[level_count_++];
  const float step = step_for(kernels.vectors.largest_four(rest_.data(), bits), kGroupSteps);
  steps_.resize(bits);
  kernels.vectors.to_bytes(rest_.data(), 1 / step, bits, steps_.data());
  level.tables.resize(bits / kGroup * kTableBytes);
  level.total = kernels.walk.write_tables(steps_.data(), bits, level.tables.data());
  level.step = step;
  level.too_near = step * step * static_cast<float>(bits) / (12 * kTolerance * kTolerance);
}

float EdgeEstimator::estimate(const std::byte* record, float score, float* __restrict out) {
  const RowMetric& measure = codec_->measure();
  const RecordLayout& layout = codec_->layout();
  const float apart =
      measure.metric() == Metric::dot ? 2 + 2 * score * query_scale_ * measure.scale(record) : score;

  std::array<std::int32_t, kEdges> sums;
  std::array<float, kEdges> coarse;
  EstimateTerms terms{
      as<float>(record + layout.offsets), as<std::uint16_t>(record + layout.slopes), 0, 0, 1, 0};
  for (std::size_t index = 0;; ++index) {
    if (index == level_count_) add_level();
    const Level& level = levels_[index];
    measure.kernels().scan_codes(as<std::uint8_t>(record + layout.codes), level.tables.data(),
                                 layout.code_bits / 8, sums.data());
    terms.total = level.total;
    terms.step = level.step;
    if (apart >= level.too_near || index + 1 == kLevels) break;
    // The next level adds to this one's estimates as if they were the offsets.
    measure.kernels().walk.estimate(sums.data(), terms, out);
    std::copy_n(out, kEdges, coarse.begin());
    terms.offsets = coarse.data();
  }
  terms.gain = gain_;
  terms.score = score;
  measure.kernels().walk.estimate(sums.data(), terms, out);
  return -kCodeError * gain_ * std::sqrt(std::max(apart, 0.0F));
}

}  // namespace nnmdb::query
