#include "engine/graph/locality_order.h"

#include <algorithm>
#include <numeric>
#include <vector>

namespace nnmdb::graph {
namespace {

/// Rows that stand for the two halves. The mean score against a sample works like the distance to its
/// centroid, in any space.
constexpr std::size_t kSample = 96;
constexpr std::size_t kIterations = 8;
/// Neither half gets less than one in this many rows, which bounds the depth.
constexpr std::size_t kLeastShare = 8;

class Splitter {
 public:
  Splitter(const Context& context, const Space& space, std::size_t rows)
      : tile_(context, space), keyed_(context.scratch.budget, rows) {}

  /// `before` is a row that comes before these, or null.
  void order(std::span<const std::byte*> rows, const std::byte* before) {
    if (rows.size() <= 2) return;
    sample_.clear();
    const std::size_t count = std::min(kSample, rows.size());
    for (std::size_t index = 0; index < count; ++index) sample_.push_back(rows[index * rows.size() / count]);
    split_sample();
    // The half that is nearer to what came before goes first.
    if (before != nullptr) {
      tile_.fill({&before, 1}, sample_);
      if (lean(tile_[0]) > 0) sign_ = -1;
    }
    const std::size_t middle = split(rows);
    order(rows.first(middle), before);
    order(rows.subspan(middle), rows[middle - 1]);
  }

 private:
  struct Keyed {
    float lean;
    const std::byte* row;
  };

  /// Below 0 for a row that is nearer to the first half.
  [[nodiscard]] float lean(const float* scores) const {
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t index = 0; index < weights_.size(); ++index) sum += weights_[index] * scores[index];
    return sign_ * (sum - offset_);
  }

  /// Two-means on the sample, from two rows that are far apart.
  void split_sample() {
    const std::size_t count = sample_.size();
    tile_.fill(sample_, sample_);
    const auto farthest = [&](std::size_t from) {
      return static_cast<std::size_t>(std::max_element(tile_[from], tile_[from] + count) - tile_[from]);
    };
    sign_ = 1;
    offset_ = 0;
    weights_.assign(count, 0);
    weights_[0] += 1;
    weights_[farthest(0)] -= 1;
    std::vector<bool> first(count);
    for (std::size_t iteration = 0; iteration < kIterations; ++iteration) {
      for (std::size_t index = 0; index < count; ++index) first[index] = lean(tile_[index]) < 0;
      const auto in_first = static_cast<std::size_t>(std::count(first.begin(), first.end(), true));
      if (in_first == 0 || in_first == count) return;
      for (std::size_t index = 0; index < count; ++index) {
        weights_[index] =
            first[index] ? 1 / static_cast<float>(in_first) : -1 / static_cast<float>(count - in_first);
      }
      // Takes out the halves' own spreads, which a mean score includes and a centroid's does not.
      offset_ = 0;
      float spread = 0;
      for (std::size_t index = 0; index < count; ++index)
        spread += std::abs(weights_[index]) * lean(tile_[index]);
      offset_ = spread / 2;
    }
  }

  std::size_t split(std::span<const std::byte*> rows) {
    const auto keyed = keyed_.span().first(rows.size());
    std::size_t first_half = 0;
    for_each_range({0, rows.size()}, Tile::kSide, [&](Range some) {
      tile_.fill(rows.subspan(some.first, some.size()), sample_);
      for (std::size_t index = some.first; index < some.last; ++index) {
        keyed[index] = {lean(tile_[index - some.first]), rows[index]};
        first_half += keyed[index].lean < 0 ? 1 : 0;
      }
    });
    const std::size_t least = divide_up(rows.size(), kLeastShare);
    const std::size_t middle = std::clamp(first_half, least, rows.size() - least);
    std::nth_element(keyed.begin(), keyed.begin() + static_cast<std::ptrdiff_t>(middle), keyed.end(),
                     [](const Keyed& a, const Keyed& b) { return a.lean < b.lean; });
    std::transform(keyed.begin(), keyed.end(), rows.begin(), [](const Keyed& entry) { return entry.row; });
    return middle;
  }

  Tile tile_;
  storage::Array<Keyed> keyed_;
  std::vector<const std::byte*> sample_;
  std::vector<float> weights_;
  float offset_ = 0;
  float sign_ = 1;
};

}  // namespace

void order_by_locality(const Context& context, const Space& space, std::span<const std::byte*> rows) {
  Splitter(context, space, rows.size()).order(rows, nullptr);
}

}  // namespace nnmdb::graph
