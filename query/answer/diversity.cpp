#include "query/answer/diversity.h"

#include <algorithm>
#include <numeric>

namespace nnmdb::query {
namespace {

/// Copies of the candidates may take one part in this many of the memory that is free. Others are read again.
constexpr std::size_t kCandidateShare = 8;

}  // namespace

std::vector<std::size_t> choose_diverse(std::span<const Nearest::Entry> candidates, std::size_t k,
                                        double diversity, const RowMetric& measure, RowFinder& rows,
                                        storage::Budget& budget, Stats& work) {
  const std::size_t row_bytes = measure.row_bytes();
  const std::size_t held = std::min(candidates.size(), budget.available() / kCandidateShare / row_bytes);
  const storage::Charge charge = budget.charge(held * row_bytes);
  std::vector<std::byte> copies(held * row_bytes);
  for (std::size_t index = 0; index < held; ++index)
    std::copy_n(rows.row(candidates[index].place), row_bytes, &copies[index * row_bytes]);
  const auto with_row = [&](std::size_t index, const auto& use) {
    const std::byte* row = index < held ? &copies[index * row_bytes] : rows.row(candidates[index].place);
    return use(row,
               measure.is_partial(row) ? rows.details(candidates[index].place).whole : std::string_view());
  };

  std::vector<std::size_t> left(candidates.size());
  std::iota(left.begin(), left.end(), 0);
  std::vector<float> to_chosen(candidates.size(), kInfinity);
  const auto cost = [&](std::size_t index) {
    return (1 - diversity) * candidates[index].score - diversity * to_chosen[index];
  };
  std::vector<std::size_t> chosen;
  Query latest;
  for (auto next = left.begin(); !left.empty(); next = std::ranges::min_element(left, {}, cost)) {
    checkpoint();
    chosen.push_back(*next);
    left.erase(next);
    if (chosen.size() == k) break;
    with_row(chosen.back(),
             [&](const std::byte* row, std::string_view whole) { measure.prepare_row(row, latest, whole); });
    for (const std::size_t index : left) {
      const float score = with_row(index, [&](const std::byte* row, std::string_view whole) {
        return measure.score(latest, row, whole);
      });
      to_chosen[index] = std::min(to_chosen[index], measure.distance(score));
    }
    work.distances += left.size();
  }
  return chosen;
}

}  // namespace nnmdb::query
