#include "query/answer/fusion.h"

#include <fmt/core.h>

#include <algorithm>
#include <functional>

#include "nnmdb/error.h"

namespace nnmdb {

Fusion parse_fusion(std::string_view name) {
  if (name == "scores" || name == "ranks") return name == "scores" ? Fusion::scores : Fusion::ranks;
  throw Error(ErrorKind::invalid_argument,
              fmt::format("unknown fusion '{}': choose scores, or ranks for reciprocal rank", name));
}

namespace query {
namespace {

/// The usual one. The larger it is, the less the first ranks stand out.
constexpr double kRankOffset = 60;

/// Each candidate's part of the fused score on one side, before its weight.
std::vector<double> shares_of(std::span<const float> scores, Fusion fusion) {
  std::vector<double> shares;
  if (fusion == Fusion::scores) {
    const auto [least, most] = std::ranges::minmax(scores);
    for (const double score : scores)
      shares.push_back(score == most ? 1 : (score - least) / (double{most} - least));
    return shares;
  }
  std::vector<float> ranked(scores.begin(), scores.end());
  std::ranges::sort(ranked, std::greater());
  for (const float score : scores) {
    const auto better = std::ranges::lower_bound(ranked, score, std::greater()) - ranked.begin();
    shares.push_back(2 / (kRankOffset + 1 + static_cast<double>(better)));
  }
  return shares;
}

}  // namespace

std::vector<float> fuse(std::span<const float> vector_scores, std::span<const float> text_scores,
                        double text_weight, Fusion fusion) {
  std::vector<float> fused(vector_scores.size());
  if (fused.empty()) return fused;
  const std::vector<double> near = shares_of(vector_scores, fusion);
  const std::vector<double> worded = shares_of(text_scores, fusion);
  for (std::size_t index = 0; index < fused.size(); ++index)
    fused[index] = static_cast<float>((1 - text_weight) * near[index] +
                                      (text_scores[index] > 0 ? text_weight * worded[index] : 0));
  return fused;
}

}  // namespace query
}  // namespace nnmdb
