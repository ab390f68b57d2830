#include "engine/analysis/nearest_distances.h"

#include <algorithm>
#include <cmath>
#include <span>

#include "engine/analysis/neighbor_lists.h"
#include "storage/spill/sorter.h"

namespace nnmdb::analysis {
namespace {

constexpr Need kHistogramNeed{"measure the distances of", 0, 2 * sizeof(float)};

/// Rows that are no copies are usually as far apart as a row is from this neighbour, if it lies sparser than
/// this share of the rows. That holds even if every row has a few copies, or most are in heaps.
constexpr std::size_t kUsualNeighbor = 8;
constexpr double kUsualShare = 0.75;

// In halvings of the usual length.
constexpr double kPlainRadius = 2;
constexpr double kHighestValley = 0.75;
constexpr double kLowestValley = 4;
constexpr double kValleyStep = 0.25;
/// A band is a valley if this many times its rows lie below it, beyond the plain radius.
constexpr std::size_t kBelowPerValleyRow = 8;

constexpr std::size_t kMostBins = 20;
constexpr double kBinsPerHalving = 2;

/// Distances in ascending order.
class DistanceScale {
 public:
  DistanceScale(Metric metric, std::span<const float> sorted)
      : sorted_(sorted),
        origin_(metric == Metric::dot ? sorted.front() : 0),
        power_(metric == Metric::cosine || metric == Metric::dot || metric == Metric::chi2 ? 2 : 1) {}

  /// The distance of copies, as far as that can be told.
  [[nodiscard]] float origin() const { return origin_; }

  /// Some distances go by the square of a length. The result has two digits, counted from the origin.
  [[nodiscard]] float halved(float distance, double halvings) const {
    const double beyond = (static_cast<double>(distance) - origin_) * std::exp2(-halvings * power_);
    if (!(beyond > 0)) return origin_;
    const double unit = std::pow(10.0, std::floor(std::log10(beyond)) - 1);
    return std::max(static_cast<float>(std::ceil((origin_ + beyond) / unit) * unit), origin_);
  }

  [[nodiscard]] std::size_t within(float distance) const {
    return static_cast<std::size_t>(std::ranges::upper_bound(sorted_, distance) - sorted_.begin());
  }

 private:
  std::span<const float> sorted_;
  float origin_;
  double power_;
};

/// The middle of the emptiest band between the near copies and the other rows, or else the plain radius.
float suggest_radius(const DistanceScale& scale, float usual) {
  const auto within = [&](double halvings) { return scale.within(scale.halved(usual, halvings)); };
  const auto band = [&](double middle) {
    return within(middle - kValleyStep) - within(middle + kValleyStep);
  };
  double best = kPlainRadius;
  for (int step = 1; kPlainRadius + step * kValleyStep <= kLowestValley; ++step) {
    for (const double middle : {kPlainRadius - step * kValleyStep, kPlainRadius + step * kValleyStep}) {
      if (middle < kHighestValley) continue;
      const std::size_t below = within(middle + kValleyStep) - within(std::max(middle, kPlainRadius) + 1);
      const bool has_copies_below = kBelowPerValleyRow * band(middle) < below;
      if (has_copies_below && (band(middle) < band(best) || within(middle) > within(best) + band(middle)))
        best = middle;
    }
  }
  return scale.halved(usual, best);
}

std::vector<NearestDistances::Bin> count_in_bins(const DistanceScale& scale, float largest) {
  const std::size_t copies = scale.within(scale.origin());
  std::vector<float> bounds{std::max(scale.halved(largest, 0), largest)};
  for (double step = 1; bounds.size() < kMostBins; ++step) {
    const float bound = scale.halved(largest, step / kBinsPerHalving);
    if (scale.within(bound) == copies) break;
    if (bound < bounds.back()) bounds.push_back(bound);
  }
  if (copies > 0 && bounds.back() > scale.origin()) bounds.push_back(scale.origin());
  std::vector<NearestDistances::Bin> bins;
  for (std::size_t counted = 0; !bounds.empty(); bounds.pop_back()) {
    bins.push_back({bounds.back(), scale.within(bounds.back()) - counted});
    counted += bins.back().rows;
  }
  return bins;
}

}  // namespace

NearestDistances nearest_distances(engine::BuildSite& site,
                                   const std::shared_ptr<const query::Snapshot>& snapshot,
                                   const std::string& where, const Params& params) {
  Study study(site, snapshot, select_rows(*snapshot, where, params, site.scratch.budget), kHistogramNeed);
  if (study.size() < 2) return {};
  const auto nearest = study.working_array<float>();
  const auto farthest = study.working_array<float>();
  NeighborLists(study, kUsualNeighbor, NeighborLists::Passes::one)
      .for_each("reading neighbours", [&](Node node, NeighborList list) {
        nearest[node] = list.front().distance;
        farthest[node] = list.back().distance;
      });
  storage::sort_in_steps(nearest.span());
  const DistanceScale scale(site.measure.metric(), nearest.span());

  float* end =
      std::remove_if(farthest.begin(), farthest.end(), [&](float far) { return far <= scale.origin(); });
  float* usual = farthest.begin() +
                 static_cast<std::ptrdiff_t>(kUsualShare * static_cast<double>(end - farthest.begin()));
  std::nth_element(farthest.begin(), usual, end);
  const float radius = usual == end ? scale.origin() : suggest_radius(scale, *usual);
  return {count_in_bins(scale, nearest.span().back()), radius, scale.within(radius)};
}

}  // namespace nnmdb::analysis
