#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

#include "base/counted.h"
#include "base/random.h"
#include "engine/api/knn/workspace.h"
#include "nnmdb/graph.h"
#include "query/frontier/beam.h"

namespace nnmdb {
namespace {

/// One query's way through the layers.
class LayerWalk {
 public:
  LayerWalk(const Dataset::DistanceTo& distance_to, std::size_t ef) : distance_to_(distance_to) {
    visited_.reset(ef);
  }

  /// A row that one layer has passed over cannot be better in the next, so none is measured twice.
  void reach(Slot row) {
    if (visited_.insert(row)) hits_.neighbors.push_back({row, measure(row)});
  }

  /// Best first, from the rows reached so far, until the best `width` have all been expanded.
  void walk(const KnnGraph& layer, std::size_t width) {
    query::Beam beam;
    query::Horizon horizon;
    beam.reset(width);
    horizon.reset(width);
    std::size_t taken = 0;
    for (;;) {
      for (; taken < hits_.neighbors.size(); ++taken) {
        const auto [row, distance] = hits_.neighbors[taken];
        if (distance < std::min(beam.bound(), horizon.bound())) beam.insert(distance, row);
        horizon.offer(distance);
      }
      if (beam.empty() || beam.best().score > horizon.bound()) return;
      for (const Neighbor& next : layer[beam.take().slot]) reach(next.row);
    }
  }

  GraphHits finish(std::size_t k) {
    auto& found = hits_.neighbors;
    const auto kept = found.begin() + static_cast<std::ptrdiff_t>(std::min(k, found.size()));
    std::partial_sort(found.begin(), kept, found.end(), [](const Neighbor& a, const Neighbor& b) {
      return std::tie(a.distance, a.row) < std::tie(b.distance, b.row);
    });
    found.erase(kept, found.end());
    return std::move(hits_);
  }

 private:
  float measure(Slot row) {
    ++hits_.distances;
    const float distance = distance_to_(row);
    if (std::isnan(distance))
      throw Error(ErrorKind::invalid_argument, fmt::format("the distance to row {} is NaN", row));
    return distance;
  }

  const Dataset::DistanceTo& distance_to_;
  query::VisitedSet visited_;
  GraphHits hits_;
};

}  // namespace

GraphSearch::GraphSearch(std::vector<KnnGraph> layers) : layers_(std::move(layers)) {
  if (layers_.empty()) throw Error(ErrorKind::invalid_argument, "there is no graph to search");
  const std::size_t rows = layers_.back().size();
  for (const KnnGraph& layer : layers_) {
    if (layer.size() != rows)
      throw Error(ErrorKind::invalid_argument, fmt::format("one layer has lists for {}, and another for {}",
                                                           counted(layer.size(), "row"), rows));
    for (std::size_t row = 0; row < rows; ++row) {
      for (const Neighbor& neighbor : layer[row]) engine::check_listed(layer, row, neighbor);
    }
  }
  while (entry_ + 1 < rows && layers_[0][entry_].empty()) ++entry_;
}

GraphHits GraphSearch::search(const Dataset::DistanceTo& distance_to, std::size_t k, std::size_t ef) const {
  const std::size_t rows = layers_.back().size();
  if (rows == 0 || k == 0) return {};
  ef = std::min(std::max(ef, k), rows);
  LayerWalk walk(distance_to, ef);
  if (layers_.size() > 1) walk.reach(entry_);
  for (std::size_t start = 0; layers_.size() == 1 && start < ef; ++start)
    walk.reach(static_cast<Slot>(scramble(start) % rows));
  for (const KnnGraph& layer : layers_) walk.walk(layer, &layer == &layers_.back() ? ef : 1);
  return walk.finish(k);
}

}  // namespace nnmdb
