#include "query/search/effort.h"

#include <algorithm>
#include <cmath>

namespace nnmdb::query {
namespace {

/// For queries that are somewhat harder than the stored rows, the walk aims higher than it is asked to: by
/// this share of the way to kDearRecall. Beyond that, any margin costs much.
constexpr double kSafety = 0.2;
constexpr double kDearRecall = 0.99;
/// Effort grows about as this power of k.
constexpr double kGrowthWithK = 0.7;
/// Rows that a scan compares in the time of one hop: consecutive ones, and scattered ones in memory.
constexpr std::size_t kRowsPerHop = 8;
constexpr std::size_t kScatteredRowsPerHop = 4;
/// Standard deviations by which a walk aims to pass more eligible rows than it needs.
constexpr double kSurplus = 2;

}  // namespace

std::size_t effort_at_step(std::size_t step) {
  return (step % 2 == 0 ? kMeasuredK : kMeasuredK * 7 / 5) << step / 2;
}

std::optional<std::size_t> effort_for(std::span<const float> recalls, double recall, std::size_t k) {
  const double aim = recall + kSafety * std::max(kDearRecall - recall, 0.0);
  const auto reached =
      std::find_if(recalls.begin(), recalls.end(), [&](float found) { return found >= aim; });
  if (reached == recalls.end() || recall >= 1) return std::nullopt;
  const auto step = static_cast<std::size_t>(reached - recalls.begin());
  auto ef = static_cast<double>(effort_at_step(step));
  if (step > 0) {
    const double surplus = (recalls[step] - aim) / (recalls[step] - recalls[step - 1]);
    ef -= surplus * (ef - static_cast<double>(effort_at_step(step - 1)));
  }
  if (k > kMeasuredK) ef *= std::pow(static_cast<double>(k) / kMeasuredK, kGrowthWithK);
  return static_cast<std::size_t>(std::ceil(ef));
}

// Steps are a factor of the square root of 2 apart. The last one stays, or the highest recalls would need a
// scan.
std::vector<float> with_more_effort(std::span<const float> recalls, double factor) {
  std::vector<float> shifted(recalls.begin(), recalls.end());
  for (std::size_t step = 0; step + 1 < recalls.size(); ++step) {
    const double place = static_cast<double>(step) - 2 * std::log2(factor);
    const auto below = static_cast<std::size_t>(std::max(place, 0.0));
    const double recall = std::lerp(recalls[below], recalls[below + 1], place - static_cast<double>(below));
    shifted[step] = std::min(recalls[step], static_cast<float>(recall));
  }
  return shifted;
}

std::size_t effort_among(std::size_t ef, double share) {
  const auto wanted = static_cast<double>(ef);
  return static_cast<std::size_t>((wanted + kSurplus * std::sqrt(wanted * (1 - share))) / share);
}

std::size_t effort_for_fewer(std::size_t ef, std::size_t gained, std::size_t k) {
  const double share = static_cast<double>(gained + 1) / static_cast<double>(k + 1);
  return static_cast<std::size_t>(std::ceil(static_cast<double>(ef) * std::sqrt(share)));
}

std::size_t likely_gain(std::size_t k, double share) {
  const double mean = static_cast<double>(k) * share;
  return std::min(k, static_cast<std::size_t>(std::ceil(mean + std::sqrt(mean))));
}

bool scan_is_cheaper(std::size_t eligible, std::size_t rows, std::size_t ef, bool mapped) {
  return std::min(rows / kRowsPerHop, mapped ? eligible / kScatteredRowsPerHop : eligible) <= ef;
}

bool fetching_is_cheaper(std::size_t eligible, std::size_t rows) { return eligible < rows / kRowsPerHop; }

}  // namespace nnmdb::query
