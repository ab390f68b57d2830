#pragma once

#include <bit>
#include <vector>

#include "query/segment/edge_codes.h"
#include "storage/runtime/memory.h"

// A row's code estimates its score in a few bits a dimension (RaBitQ codes with more than one bit).
//
// Let x be the row's rotated position, c the nearest of the segment's centres, and r = x - c. The code v is r
// rounded to evenly spaced levels around 0, and s = |r|^2 / r.v makes s v.y an unbiased estimate of r.y. With
// the query at p, less the segment's centre m:
//
//   l2, cosine:  score = |p - c|^2 + (|r|^2 + 2 s v.c) - 2 s v.p
//   dot:         score = |query| (-p.c - m.x - s v.p), and a constant for the origin
//
// What depends on the row alone is its offset and its slope. The high bits of a level are a coarser code of
// the same row, so a code is stored as *planes* of one bit a dimension, and a reader keeps as many as it can
// afford.

namespace nnmdb::query {

/// What turns a code's product with a query into an estimate, for one number of planes.
struct __attribute__((packed)) CodeFactors {
  float offset;
  std::uint16_t slope;  ///< bfloat16.
  std::uint8_t centre;
};

/// Both are bfloat16.
struct NarrowFactors {
  std::uint16_t further_offset;  ///< Beyond that for all planes.
  std::uint16_t slope;
};

/// A stored code: CodeFactors for all planes; for half of them and so on down to one, a NarrowFactors; and
/// the planes, the most significant first. Bit f of a plane's byte j is of dimension f * bytes + j.
struct CodeShape {
  /// Long vectors need fewer bits for each dimension.
  static unsigned planes_for(const RowMetric& measure) { return measure.dimensions() <= 512 ? 4 : 2; }

  [[nodiscard]] std::size_t plane_bytes() const { return length / 8; }
  [[nodiscard]] std::size_t halvings(unsigned kept) const {
    return static_cast<std::size_t>(std::countr_zero(planes) - std::countr_zero(kept));
  }
  [[nodiscard]] std::size_t narrow_factors_at(unsigned kept) const {
    return sizeof(CodeFactors) + (halvings(kept) - 1) * sizeof(NarrowFactors);
  }
  [[nodiscard]] std::size_t planes_at() const { return narrow_factors_at(1) + sizeof(NarrowFactors); }
  [[nodiscard]] std::size_t bytes() const { return planes_at() + planes * plane_bytes(); }

  /// Writes the first `kept` planes as a code for CodeJob, of kept * plane_bytes().
  CodeFactors narrow(const std::byte* stored, unsigned kept, std::uint8_t* code) const;

  std::size_t length;  ///< Of a rotated vector.
  unsigned planes;     ///< 2 or 4.
};

/// The points that a segment's codes are relative to. Thread-safe.
class Centres {
 public:
  static constexpr const char* kSection = "centres";
  /// A code has one byte for its centre.
  static constexpr std::size_t kMost = 256;

  /// Without any yet. `origin` is rotated, and all zeros unless the metric is dot.
  Centres(const EdgeCodec& codec, unsigned planes, std::vector<float> origin);
  /// Throws ErrorKind::corrupt unless it fits the codec.
  static Centres decode(const EdgeCodec& codec, Decoder in, const std::string& file);
  [[nodiscard]] Encoder encode() const;

  /// Rounds the point to 7 bits a dimension, and that is then the centre.
  void add(const float* point);

  [[nodiscard]] const EdgeCodec& codec() const { return *codec_; }
  [[nodiscard]] const CodeShape& shape() const { return shape_; }
  [[nodiscard]] std::size_t size() const { return steps_.size(); }
  [[nodiscard]] std::size_t memory() const { return values_.size() + 2 * sizeof(float) * shape_.length; }
  void write_centre(std::size_t centre, float* out) const;
  /// Writes the row's rotated position, less the origin.
  void write_point(const std::byte* row, float* out) const;

 private:
  friend class CodeEncoder;
  friend class CodeEstimator;
  friend class CentreProducts;

  const EdgeCodec* codec_;
  CodeShape shape_;
  std::vector<float> origin_;
  std::vector<float> usual_direction_;  // The segment's centre, rotated.
  std::vector<std::uint8_t> values_;
  std::vector<float> steps_;
  std::vector<float> squares_;
};

/// A point rounded to 8 bits a dimension, and its products with all centres. For one thread.
class CentreProducts {
 public:
  void reset(const Centres& centres, const float* point);

  [[nodiscard]] std::size_t nearest() const;

 private:
  friend class CodeEstimator;

  std::vector<std::int8_t> steps_;  // Padded to a run.
  float step_ = 0;
  std::int32_t sum_ = 0;
  float squares_ = 0;
  std::vector<std::uint32_t> picks_;
  std::vector<std::int32_t> sums_;
  std::vector<float> products_;
  std::vector<float> distances_;  // Squared.
};

/// Writes codes, on one thread.
class CodeEncoder {
 public:
  explicit CodeEncoder(const Centres& centres);

  void encode(const std::byte* row, std::byte* stored);

 private:
  const Centres& centres_;
  CentreProducts products_;
  std::vector<float> point_;
  std::vector<float> centre_;
  std::vector<float> residual_;
  std::vector<float> rounded_;
  std::vector<std::uint8_t> levels_;
};

/// One query, made ready for the codes of one segment.
class CodeEstimator {
 public:
  /// About what it takes.
  static std::size_t memory(std::size_t length) { return 8 * length + 24 * Centres::kMost; }

  void reset(const Centres& centres, const Query& query, unsigned planes);

  /// Writes the estimated scores of up to kEdges of the codes. `picks` is padded with any of them to a
  /// multiple of kCodeStep.
  void estimate(const std::uint8_t* codes, const CodeFactors* factors, const Slot* picks, std::size_t count,
                float* out) const;

  /// The standard error of an estimate.
  [[nodiscard]] float error(float estimate, const CodeFactors& factors) const;

 private:
  const Centres* centres_ = nullptr;
  unsigned planes_ = 0;
  bool dot_ = false;
  float gain_ = 1;
  float middle_ = 0;  // The product with a code whose levels all lie in the middle, in steps.
  std::vector<float> point_;
  CentreProducts products_;
  std::vector<std::int8_t> runs_;
  std::vector<float> bases_;  // For every number that a centre could have.
};

}  // namespace nnmdb::query
