#pragma once

// BM25F. A row has one length, and a word's `count` in it is the weighted sum of those in its fields. The
// word then scores
//
//     idf * (k1 + 1) * count / (count + k1 * (1 - b + b * length / average length))
//   = peak / (1 + drag),  where  peak = idf * (k1 + 1)  and  drag = (base + slope * length) / count.
//
// A block of postings stores its least drag, at the slope and weights with which it was built. Other slopes
// and weights change every drag by a factor that has a lower bound, so that one number bounds its scores.

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace nnmdb::query {

class Bm25 {
 public:
  /// For this many rows with this many words in all.
  Bm25(std::uint64_t rows, std::uint64_t length)
      : rows_(static_cast<double>(rows)),
        slope_(static_cast<float>(kSaturation * kLengthShare /
                                  std::max(static_cast<double>(length) / std::max(rows_, 1.0), 1.0))) {}

  /// Above the score of a word that this many rows have.
  [[nodiscard]] double peak(std::uint64_t rows_with_word) const {
    const double with = std::min(static_cast<double>(rows_with_word), rows_);
    return (kSaturation + 1) * std::log1p((rows_ - with + 0.5) / (with + 0.5));
  }

  [[nodiscard]] float drag(float count, float length) const { return (kBase + slope_ * length) / count; }
  /// Of the peak: 1 / (1 + drag).
  [[nodiscard]] float share(float count, float length) const {
    return count / (count + kBase + slope_ * length);
  }

  /// No drag of this is below that of the other times this factor.
  [[nodiscard]] float least_drag_beside(const Bm25& other) const {
    return std::min(slope_ / other.slope_, 1.0F);
  }

 private:
  static constexpr double kSaturation = 1.2;    // k1
  static constexpr double kLengthShare = 0.75;  // b
  static constexpr auto kBase = static_cast<float>(kSaturation * (1 - kLengthShare));

  double rows_;
  float slope_;
};

}  // namespace nnmdb::query
