#include "engine/analysis/outliers.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <unordered_set>
#include <vector>

#include "engine/analysis/neighbor_lists.h"
#include "engine/analysis/row_names.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::analysis {
namespace {

constexpr Need kOutlierNeed{"find the outliers of", sizeof(float), RowNames::kRowBytes + kRankingRowBytes};

constexpr std::size_t kDistanceNeighbors = 10;
constexpr std::size_t kFactorNeighbors = 20;

/// The strangest rows have the poorest stored lists. So this many get a long search of their own, and then
/// those that have taken their places, for some rounds.
constexpr std::size_t kSearchedAgain = 256;
constexpr std::size_t kSearchRounds = 4;
constexpr std::size_t kSearchEffort = 600;
constexpr std::size_t kSearchesAtOnce = 32;

/// Copies have no volume, and so would make outliers of all rows around them. A neighbour is taken for one of
/// a heap if its reach is this many times less than that of a sparse row, and than that of the row which
/// lists it. It then counts as a sparse row.
constexpr float kHeapBelowSparse = 16;
constexpr float kHeapBelowOwn = 8;
/// The share of the rows, apart from exact copies, that lie denser than a sparse row.
constexpr double kDenserThanSparse = 0.9;

float mean_distance(NeighborList list) {
  double sum = 0;
  for (const Neighbor& neighbor : list) sum += neighbor.distance;
  return list.empty() ? 0 : static_cast<float>(sum / static_cast<double>(list.size()));
}

/// Of Breunig, Kriegel, Ng and Sander. A row's *reach* is its mean reachability distance, the inverse of its
/// density.
class OutlierFactors {
 public:
  /// The lists are not empty.
  OutlierFactors(Study& study, NeighborLists& lists)
      : radii_(study.working_array<float>()), reaches_(study.working_array<float>()) {
    lists.for_each("reading neighbours", [&](Node node, NeighborList list) {
      radii_[node] = list.back().distance;
      origin_ = std::min(origin_, list.front().distance);
    });
    lists.for_each("measuring densities", [&](Node node, NeighborList list) { measure(node, list); });
    const auto positive = study.working_array<float>();
    float* end =
        std::copy_if(reaches_.begin(), reaches_.end(), positive.begin(), [](float r) { return r > 0; });
    if (end == positive.begin()) return;
    float* sparse = positive.begin() + static_cast<std::ptrdiff_t>(
                                           kDenserThanSparse * static_cast<double>(end - positive.begin()));
    std::nth_element(positive.begin(), sparse, end);
    sparse_reach_ = *sparse;
  }

  /// Takes better lists of some rows.
  void revise(std::span<const Node> nodes, std::span<const std::vector<Neighbor>> lists) {
    for (std::size_t index = 0; index < nodes.size(); ++index)
      radii_[nodes[index]] = lists[index].back().distance;
    for (std::size_t index = 0; index < nodes.size(); ++index) measure(nodes[index], lists[index]);
  }

  [[nodiscard]] float factor(Node node, NeighborList list) const {
    const float own = reaches_[node];
    if (own == 0) return 1;
    const float heap = std::min(sparse_reach_ / kHeapBelowSparse, own / kHeapBelowOwn);
    double sum = 0;
    for (const Neighbor& neighbor : list)
      sum += static_cast<double>(own) /
             (reaches_[neighbor.node] <= heap ? sparse_reach_ : reaches_[neighbor.node]);
    return static_cast<float>(
        std::min<double>(sum / static_cast<double>(list.size()), std::numeric_limits<float>::max()));
  }

 private:
  void measure(Node node, NeighborList list) {
    double sum = 0;
    for (const Neighbor& neighbor : list) sum += std::max(neighbor.distance, radii_[neighbor.node]) - origin_;
    reaches_[node] = static_cast<float>(std::max(sum, 0.0) / static_cast<double>(list.size()));
  }

  storage::Array<float> radii_;
  storage::Array<float> reaches_;
  float origin_ = 0;  // Under dot, distances count from the least.
  float sparse_reach_ = 1;
};

/// The `count` nodes with the highest scores, ascending.
std::vector<Node> strangest(std::span<const float> scores, std::size_t count) {
  const auto higher = [&](Node a, Node b) { return scores[a] != scores[b] ? scores[a] > scores[b] : a < b; };
  std::vector<Node> heap;
  for (Node node = 0; node < scores.size(); ++node) {
    if (heap.size() == count) {
      if (!higher(node, heap.front())) continue;
      std::ranges::pop_heap(heap, higher);
      heap.pop_back();
    }
    heap.push_back(node);
    std::ranges::push_heap(heap, higher);
  }
  std::ranges::sort(heap);
  return heap;
}

std::vector<std::vector<Neighbor>> search_again(Study& study, std::span<const Node> nodes, std::size_t k) {
  query::Searcher& searcher = study.site.searcher;
  std::vector<std::vector<Neighbor>> lists(nodes.size());
  const std::size_t grain = std::min(kSearchesAtOnce, searcher.batch_size(k));
  parallel_for(searcher.threads(), {0, nodes.size()}, grain, [&](Range some, std::size_t /*thread*/) {
    query::RowFinder rows(study.snapshot());
    std::vector<query::Search> searches(some.size());
    for (std::size_t index = 0; index < some.size(); ++index) {
      prepare_query(searcher.measure(), rows, study.rows().place_of(nodes[some.first + index]),
                    searches[index].query);
      searches[index].nearest.reset(k + 1);
      searches[index].repeatable = true;
    }
    searcher.search(study.snapshot(), study.selection(), searches, {.ef = kSearchEffort + k});
    for (std::size_t index = 0; index < some.size(); ++index) {
      std::vector<query::Nearest::Entry> found = searches[index].nearest.entries();
      std::sort(found.begin(), found.end(), searches[index].nearest.order());
      std::vector<Neighbor>& list = lists[some.first + index];
      for (const query::Nearest::Entry& entry : found) {
        const Node node = study.rows().node_of(entry.place);
        if (node != nodes[some.first + index] && list.size() < k)
          list.push_back({node, searcher.measure().distance(entry.score)});
      }
    }
  });
  return lists;
}

void score_rows(Study& study, const OutlierOptions& options, std::span<float> scores) {
  const bool by_factor = options.method == OutlierMethod::lof;
  NeighborLists lists(study,
                      options.k != 0 ? options.k
                      : by_factor    ? kFactorNeighbors
                                     : kDistanceNeighbors,
                      by_factor ? NeighborLists::Passes::few : NeighborLists::Passes::one);
  if (lists.k() == 0) {
    std::ranges::fill(scores, by_factor ? 1.0F : 0.0F);
    return;
  }
  std::optional<OutlierFactors> factors;
  if (by_factor) factors.emplace(study, lists);
  const auto score = [&](Node node, NeighborList list) {
    scores[node] = factors ? factors->factor(node, list) : mean_distance(list);
  };
  lists.for_each("scoring rows", score);

  std::unordered_set<Node> searched;
  for (std::size_t round = 0; round < kSearchRounds; ++round) {
    report("checking the strangest", round, kSearchRounds);
    std::vector<Node> nodes = strangest(scores, kSearchedAgain);
    std::erase_if(nodes, [&](Node node) { return !searched.insert(node).second; });
    const auto better = search_again(study, nodes, lists.k());
    if (factors) factors->revise(nodes, better);
    for (std::size_t index = 0; index < nodes.size(); ++index) score(nodes[index], better[index]);
  }
}

}  // namespace

Outliers::Outliers(engine::BuildSite& site, const std::shared_ptr<const query::Snapshot>& snapshot,
                   const OutlierOptions& options, const Visitor<Outlier>& visit)
    : study(site, snapshot, select_rows(*snapshot, options.where, options.params, site.scratch.budget),
            kOutlierNeed),
      scores_(study.answer_array<float>()) {
  if (options.k != 0) check_neighbors(options.k);
  if (options.method > OutlierMethod::lof)
    throw Error(ErrorKind::invalid_argument, "there is no such method");
  AttributeReader reader(*snapshot, options.select);
  score_rows(study, options, scores_.span());
  const RowNames names(study, reader);
  const std::span<const Node> nodes = highest_first(study, names.by_id(), scores_.span(), options.limit);
  for_each_line(visit ? nodes.size() : 0, [&](std::size_t line) {
    visit({names.id(nodes[line]), scores_[nodes[line]], names.attributes(nodes[line])});
  });
}

std::string Outliers::saved(Node node) const {
  return std::isfinite(scores_[node]) ? fmt::to_string(scores_[node]) : std::string();
}

}  // namespace nnmdb::analysis
