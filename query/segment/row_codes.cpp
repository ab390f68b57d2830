#include "query/segment/row_codes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "base/bfloat16.h"
#include "query/metric/quantize.h"
#include "storage/io/file.h"

namespace nnmdb::query {
namespace {

/// A centre's values are stored plus this, since the kernels take them unsigned.
constexpr int kCentreZero = 64;
constexpr float kLargestCentreValue = 63;
constexpr float kLargestQueryValue = 127;

/// The distance between levels that loses least of normal values, in standard deviations.
float level_spacing(unsigned planes) { return planes == 4 ? 0.335F : 0.996F; }

float middle_level(unsigned planes) { return static_cast<float>((1U << planes) - 1) / 2; }

/// The standard deviation of what rounding leaves out, in steps. It holds roughly for a code's levels too.
constexpr float kRoundingError = 0.31F;

}  // namespace

CodeFactors CodeShape::narrow(const std::byte* stored, unsigned kept, std::uint8_t* code) const {
  // A word at a time. No bit leaves its byte.
  const std::uint32_t lowest_bits = ~0U / ((1U << kept) - 1);
  const std::size_t each = plane_bytes();
  const std::byte* first = stored + planes_at();
  for (std::size_t at = 0; at < each; at += sizeof(std::uint32_t)) {
    for (unsigned part = 0; part < kept; ++part) {
      std::uint32_t word = 0;
      for (unsigned plane = 0; plane < kept; ++plane)
        word = word << 1 | (load<std::uint32_t>(first + plane * each + at) >> part & lowest_bits);
      std::memcpy(code + part * each + at, &word, sizeof word);
    }
  }
  const auto all = load<CodeFactors>(stored);
  if (kept == planes) return all;
  const auto fewer = load<NarrowFactors>(stored + narrow_factors_at(kept));
  return {all.offset + from_bfloat16(fewer.further_offset), fewer.slope, all.centre};
}

Centres::Centres(const EdgeCodec& codec, unsigned planes, std::vector<float> origin)
    : codec_(&codec),
      shape_{codec.layout().code_bits, planes},
      origin_(std::move(origin)),
      usual_direction_(shape_.length) {
  codec.rotate_direction(codec.centre().data(), 2, usual_direction_.data());
}

Centres Centres::decode(const EdgeCodec& codec, Decoder in, const std::string& file) {
  const unsigned planes = in.get<std::uint8_t>();
  Centres centres(codec, planes, in.get_array<std::vector<float>>());
  centres.steps_ = in.get_array<std::vector<float>>();
  centres.squares_ = in.get_array<std::vector<float>>();
  centres.values_ = in.get_array<std::vector<std::uint8_t>>();
  const std::size_t length = centres.shape_.length;
  if ((planes != 2 && planes != 4) || centres.origin_.size() != length || centres.size() == 0 ||
      centres.size() > kMost || centres.squares_.size() != centres.size() ||
      centres.values_.size() != centres.size() * length)
    storage::throw_damaged(file, "its centres do not fit the database's settings");
  return centres;
}

Encoder Centres::encode() const {
  Encoder out;
  out.put(static_cast<std::uint8_t>(shape_.planes))
      .put_array(origin_)
      .put_array(steps_)
      .put_array(squares_)
      .put_array(values_);
  return out;
}

void Centres::add(const float* point) {
  const Kernels& kernels = codec_->measure().kernels();
  std::vector<std::int8_t> rounded(shape_.length);
  const float step =
      steps_.emplace_back(quantize(kernels, point, rounded.size(), kLargestCentreValue, rounded.data()));
  squares_.push_back(static_cast<float>(kernels.dot_bytes(rounded.data(), rounded.data(), rounded.size())) *
                     step * step);
  for (const std::int8_t value : rounded) values_.push_back(static_cast<std::uint8_t>(value + kCentreZero));
}

void Centres::write_centre(std::size_t centre, float* __restrict out) const {
  const std::uint8_t* __restrict values = &values_[centre * shape_.length];
  const float step = steps_[centre];
  const std::size_t length = shape_.length;
  for (std::size_t index = 0; index < length; ++index)
    out[index] = static_cast<float>(values[index] - kCentreZero) * step;
}

void Centres::write_point(const std::byte* row, float* out) const {
  codec_->rotate_position(row, out);
  if (codec_->measure().metric() == Metric::dot)
    std::transform(out, out + shape_.length, origin_.begin(), out, std::minus<>());
}

void CentreProducts::reset(const Centres& centres, const float* point) {
  const Kernels& kernels = centres.codec().measure().kernels();
  const std::size_t length = centres.shape().length;
  steps_.resize(round_up(length, kRunStep));
  step_ = quantize(kernels, point, length, kLargestQueryValue, steps_.data());
  sum_ = std::accumulate(steps_.begin(), steps_.end(), 0);
  squares_ = static_cast<float>(kernels.dot_bytes(steps_.data(), steps_.data(), length)) * step_ * step_;

  const std::size_t count = centres.size();
  if (products_.size() != count) {
    picks_.assign(round_up(count, kCodeStep), 0);
    std::iota(picks_.begin(), picks_.begin() + static_cast<std::ptrdiff_t>(count), 0);
    sums_.resize(picks_.size());
    products_.resize(count);
    distances_.resize(count);
  }
  kernels.score_codes(
      {centres.values_.data(), length, 8, steps_.data(), picks_.data(), picks_.size(), sums_.data()});
  const std::int32_t zero = kCentreZero * sum_;
  const float step = step_;
  const float squares = squares_;
#pragma omp simd
  for (std::size_t centre = 0; centre < count; ++centre) {
    products_[centre] = static_cast<float>(sums_[centre] - zero) * step * centres.steps_[centre];
    distances_[centre] = squares + centres.squares_[centre] - 2 * products_[centre];
  }
}

std::size_t CentreProducts::nearest() const {
  float least = distances_[0];
#pragma omp simd reduction(min : least)
  for (std::size_t centre = 0; centre < distances_.size(); ++centre)
    least = distances_[centre] < least ? distances_[centre] : least;
  return static_cast<std::size_t>(std::ranges::find(distances_, least) - distances_.begin()) %
         distances_.size();
}

CodeEncoder::CodeEncoder(const Centres& centres)
    : centres_(centres),
      point_(centres.shape().length),
      centre_(point_),
      residual_(point_),
      rounded_(point_),
      levels_(point_.size()) {}

void CodeEncoder::encode(const std::byte* row, std::byte* stored) {
  const CodeShape shape = centres_.shape();
  const std::size_t length = shape.length;
  const Kernels& kernels = centres_.codec().measure().kernels();
  const auto product = [&](const std::vector<float>& a, const std::vector<float>& b) {
    return kernels.dot(a.data(), b.data(), length);
  };
  centres_.write_point(row, point_.data());
  products_.reset(centres_, point_.data());
  const std::size_t centre = products_.nearest();
  centres_.write_centre(centre, centre_.data());
  kernels.vectors.shift(point_.data(), 1, centre_.data(), length, residual_.data());

  const float squares = product(residual_, residual_);
  const float per_level =
      1 / step_for(level_spacing(shape.planes) * std::sqrt(squares / static_cast<float>(length)), 1);
  const float top = 2 * middle_level(shape.planes);
  const float* __restrict residual = residual_.data();
  std::uint8_t* __restrict levels = levels_.data();
  float* __restrict rounded = rounded_.data();
  for (std::size_t index = 0; index < length; ++index) {
    const float level = residual[index] * per_level + (top + 1) / 2;
    const float above = level > 0 ? level : 0;
    rounded[index] = above < top ? above : top;
  }
  for (std::size_t index = 0; index < length; ++index)
    levels[index] = static_cast<std::uint8_t>(static_cast<int>(rounded[index]));

  const bool dot = centres_.codec().measure().metric() == Metric::dot;
  for (unsigned kept = shape.planes; kept > 0; kept /= 2) {
    const float middle = middle_level(kept);
    for (std::size_t index = 0; index < length; ++index)
      rounded[index] = static_cast<float>(levels[index] >> (shape.planes - kept)) - middle;
    const float along = kernels.dot(rounded, residual, length);
    const std::uint16_t slope = to_bfloat16((dot ? -1.0F : -2.0F) * (along > 0 ? squares / along : 0));
    // By the rounded slope, the estimate is 0 at the row itself. Else its error would grow with |r|^2.
    const float offset =
        dot ? -product(centres_.usual_direction_, point_)
            : -squares - from_bfloat16(slope) * (along + kernels.dot(rounded, centre_.data(), length));
    if (kept == shape.planes) {
      store(stored, CodeFactors{offset, slope, static_cast<std::uint8_t>(centre)});
    } else {
      store(stored + shape.narrow_factors_at(kept),
            NarrowFactors{to_bfloat16(offset - load<CodeFactors>(stored).offset), slope});
    }
  }

  const std::size_t each = shape.plane_bytes();
  for (unsigned plane = 0; plane < shape.planes; ++plane) {
    for (std::size_t at = 0; at < each; at += sizeof(std::uint32_t)) {
      std::uint32_t word = 0;
      for (unsigned field = 0; field < 8; ++field) {
        const auto four = load<std::uint32_t>(reinterpret_cast<const std::byte*>(levels + field * each + at));
        word |= (four >> (shape.planes - 1 - plane) & 0x01010101) << field;
      }
      store(stored + shape.planes_at() + plane * each + at, word);
    }
  }
}

void CodeEstimator::reset(const Centres& centres, const Query& query, unsigned planes) {
  const RowMetric& measure = centres.codec().measure();
  const std::size_t length = centres.shape().length;
  centres_ = &centres;
  planes_ = planes;
  dot_ = measure.metric() == Metric::dot;
  gain_ = query.scale > 0 ? 1 / query.scale : 0;
  point_.resize(length);
  centres.codec().rotate_direction(query.values.data(), query.scale, point_.data());
  products_.reset(centres, point_.data());
  middle_ = middle_level(planes) * static_cast<float>(products_.sum_);

  const std::size_t bytes = planes * centres.shape().plane_bytes();
  const std::size_t run = round_up(bytes, kRunStep);
  runs_.assign(8 / planes * run, 0);
  for (std::size_t field = 0; field < 8 / planes; ++field)
    std::copy_n(&products_.steps_[field * bytes], bytes, &runs_[field * run]);

  bases_.resize(Centres::kMost);
  if (!dot_) {
    std::ranges::copy(products_.distances_, bases_.begin());
    return;
  }
  const float at_origin =
      measure.kernels().dot(point_.data(), centres.origin_.data(), length) +
      measure.kernels().dot(centres.usual_direction_.data(), centres.origin_.data(), length);
  std::ranges::transform(products_.products_, bases_.begin(),
                         [&](float product) { return -product - at_origin; });
}

void CodeEstimator::estimate(const std::uint8_t* codes, const CodeFactors* factors, const Slot* picks,
                             std::size_t count, float* __restrict out) const {
  std::array<std::int32_t, kEdges> sums;
  centres_->codec().measure().kernels().score_codes({codes, planes_ * centres_->shape().plane_bytes(),
                                                     planes_, runs_.data(), picks, round_up(count, kCodeStep),
                                                     sums.data()});
  for (std::size_t index = 0; index < count; ++index) {
    const CodeFactors own = factors[picks[index]];
    const float product = (static_cast<float>(sums[index]) - middle_) * products_.step_;
    out[index] = gain_ * (bases_[own.centre] + own.offset + from_bfloat16(own.slope) * product);
  }
}

// Rounding the row and the query each shifts the score by its product with the way between the two. Only what
// of that way is at right angles to r counts, which is no longer than the query is from the centre.
float CodeEstimator::error(float estimate, const CodeFactors& factors) const {
  const float slope = std::abs(from_bfloat16(factors.slope));
  if (dot_) return gain_ * kRoundingError * slope * std::sqrt(products_.squares_);
  const float step = products_.step_;
  const float blur = kRoundingError * kRoundingError * step * step * static_cast<float>(point_.size());
  return kRoundingError * (slope + 2 * step) *
         std::sqrt(std::max(std::min(bases_[factors.centre], estimate), 0.0F) + blur);
}

}  // namespace nnmdb::query
