#include "query/segment/layers.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <numeric>
#include <utility>

#include "query/metric/quantize.h"

namespace nnmdb::query {
namespace {

constexpr float kLargestValue = 127;
constexpr std::size_t kEdgeBytes = kLayerEdges * sizeof(Slot);
/// Of each point that is about to be compared. The rest is asked for one point ahead.
constexpr std::size_t kPrefetchBytes = 160;

/// Copies the first `count` points to `out`, unless that is null.
void read_points(const storage::SegmentFile& file, const RowMetric& measure, std::size_t rows,
                 std::size_t count, std::byte* out) {
  const std::size_t bytes = LayerPoint::bytes(measure);
  storage::SectionCursor cursor(file, file.section(Layers::kPointSection, bytes),
                                storage::SectionCursor::kScan);
  for (std::size_t index = 0; index < count; ++index) {
    const std::byte* point = cursor.at(index);
    if (load<LayerPoint::Tail>(point + LayerPoint::values(measure)).slot >= rows)
      storage::throw_damaged(file.name(), "its upper layers have a row that it does not have");
    if (out != nullptr) out = std::copy_n(point, bytes, out);
  }
}

/// Copies the edges of a layer with `count` points to `out`, unless that is null.
void read_edges(const storage::SegmentFile& file, std::size_t layer, std::size_t count, std::byte* out) {
  storage::SectionCursor cursor(file, file.section(Layers::edge_section(layer), kEdgeBytes),
                                storage::SectionCursor::kScan);
  for (std::size_t index = 0; index < count; ++index) {
    const std::byte* edges = cursor.at(index);
    for (const Slot to : std::span(as<Slot>(edges), kLayerEdges)) {
      if (to != kNoSlot && to >= count)
        storage::throw_damaged(file.name(), "an edge leads out of its upper layer");
    }
    if (out != nullptr) out = std::copy_n(edges, kEdgeBytes, out);
  }
}

/// A descent has strayed, as into the wrong cluster, if its squared distance to the point that it has reached
/// is this many times that from the point to its edge of this rank. It then starts again from the best of
/// this many points, and of this many times more, up to a limit. The first points are a random sample.
constexpr float kStrayed = 1.6F;
constexpr std::size_t kTellingEdge = 3;
constexpr std::size_t kFirstScanned = 512;
constexpr std::size_t kScanGrowth = 3;
constexpr std::size_t kMostScanned = 4608;
/// The least width of such a start.
constexpr std::size_t kRestartWidth = 6;

}  // namespace

void LayerPoint::write_row(const EdgeCodec& codec, const std::byte* row, Slot slot, std::byte* point,
                           std::vector<float>& scratch) {
  const RowMetric& measure = codec.measure();
  if (measure.coded()) {
    const FloatVector stored = measure.vector(row);
    return write(codec, stored.values().data(), measure.position_scale(row), slot, point, scratch);
  }
  store(std::copy_n(row, measure.row_bytes(), point), Tail{0, 0, slot});
}

void LayerPoint::write(const EdgeCodec& codec, const float* vector, float scale, Slot slot, std::byte* point,
                       std::vector<float>& scratch) {
  const RowMetric& measure = codec.measure();
  const bool dot = measure.metric() == Metric::dot;
  const std::size_t dimensions = measure.dimensions();
  const std::size_t length = values(measure);
  scratch.resize(length);
  const Kernels& kernels = measure.kernels();
  if (!dot) kernels.vectors.shift(vector, scale, codec.centre().data(), dimensions, scratch.data());
  auto* bytes = as<std::int8_t>(point);
  const float step = quantize(kernels, dot ? vector : scratch.data(), dimensions, kLargestValue, bytes);
  std::fill(bytes + dimensions, bytes + length, 0);
  const float squares = dot ? 0 : static_cast<float>(kernels.dot_bytes(bytes, bytes, length)) * step * step;
  store(point + length, Tail{step, squares, slot});
}

std::size_t Layers::memory(const RowMetric& measure, std::span<const std::uint64_t> sizes) {
  if (sizes.empty()) return 0;
  return round_up(
      sizes[0] * LayerPoint::bytes(measure) + (std::reduce(sizes.begin(), sizes.end()) + 1) * kEdgeBytes,
      storage::kPage);
}

void Layers::check(const storage::SegmentFile& file, const RowMetric& measure, std::size_t rows,
                   std::span<const std::uint64_t> sizes) {
  read_points(file, measure, rows, sizes[0], nullptr);
  for (std::size_t layer = 0; layer < sizes.size(); ++layer) read_edges(file, layer, sizes[layer], nullptr);
}

Layers::Layers(const storage::SegmentFile& file, const EdgeCodec& codec, std::size_t rows,
               std::span<const std::uint64_t> sizes, std::size_t left_out, storage::Budget& budget)
    : codec_(codec),
      values_(LayerPoint::values(codec.measure())),
      point_bytes_(LayerPoint::bytes(codec.measure())) {
  for (std::size_t lowest = left_out; lowest < sizes.size(); ++lowest) {
    const auto kept = sizes.subspan(lowest);
    const std::size_t points = round_up(kept[0] * point_bytes_, kEdgeBytes);
    const std::size_t bytes = memory(codec.measure(), kept);
    auto charge = fit(codec.measure(), kept, budget) ? budget.try_charge_spare(bytes) : std::nullopt;
    if (!charge) continue;
    has_lowest_ = lowest == 0;
    points_ = kept[0];
    memory_ = storage::Memory(std::move(*charge), bytes);
    read_points(file, codec.measure(), rows, kept[0], memory_.data());
    std::byte* end = memory_.data() + points;
    for (std::size_t layer = sizes.size(); layer-- > lowest;) {
      edges_.push_back(as<Slot>(end));
      read_edges(file, layer, sizes[layer], end);
      end += sizes[layer] * kEdgeBytes;
    }
    return;
  }
}

float Layers::score(const Scratch& scratch, Slot index) const {
  const std::byte* other = point(index);
  if (!codec_.measure().coded()) return codec_.measure().score(*scratch.given, other);
  const std::byte* query = scratch.query.data();
  const auto tail = load<LayerPoint::Tail>(other + values_);
  const auto product = static_cast<float>(
      codec_.measure().kernels().dot_bytes(as<std::int8_t>(query), as<std::int8_t>(other), values_));
  // The squared distance less a constant, or twice the distance under dot.
  return tail.squares - 2 * product * tail.step * load<LayerPoint::Tail>(query + values_).step;
}

std::size_t Layers::descend(const Query& query, std::size_t width, bool to_lowest, Scratch& scratch) const {
  scratch.reached.assign(1, {0, 0});
  if (edges_.empty()) return 0;
  scratch.query.resize(point_bytes_);
  scratch.given = &query;
  if (codec_.measure().coded())
    LayerPoint::write(codec_, query.values.data(), 1, 0, scratch.query.data(), scratch.floats);
  std::span used =
      std::span(edges_).first(edges_.size() - (to_lowest || !has_lowest_ || edges_.size() == 1 ? 0 : 1));
  std::size_t distances = search_layers(used, width, scratch);
  const Slot* last = used.back();
  for (Range sample{0, kFirstScanned};
       sample.first < std::min(points_, kMostScanned) && has_strayed(last, scratch);
       sample = {sample.last, sample.last * kScanGrowth}) {
    last = edges_.back();
    distances +=
        restart({sample.first, std::min(sample.last, points_)}, std::max(width, kRestartWidth), scratch);
  }
  scratch.reached.resize(std::min(width, scratch.reached.size()));
  for (Beam::Candidate& found : scratch.reached)
    found.slot = load<LayerPoint::Tail>(point(found.slot) + values_).slot;
  return distances;
}

float Layers::squared_distance(const std::byte* a, const std::byte* b) const {
  const auto first = load<LayerPoint::Tail>(a + values_);
  const auto second = load<LayerPoint::Tail>(b + values_);
  const auto product = static_cast<float>(
      codec_.measure().kernels().dot_bytes(as<std::int8_t>(a), as<std::int8_t>(b), values_));
  return first.squares + second.squares - 2 * product * first.step * second.step;
}

bool Layers::has_strayed(const Slot* edges, const Scratch& scratch) const {
  if (!codec_.measure().coded() || codec_.measure().metric() == Metric::dot) return false;
  const Beam::Candidate best = scratch.reached[0];
  const Slot other = edges[best.slot * kLayerEdges + kTellingEdge];
  const float to_query = best.score + load<LayerPoint::Tail>(scratch.query.data() + values_).squares;
  return other != kNoSlot && to_query > kStrayed * squared_distance(point(best.slot), point(other));
}

std::size_t Layers::restart(Range sample, std::size_t width, Scratch& scratch) const {
  // Those reached so far are the best of a wrong place, and would crowd out the first of the right one.
  std::vector<Beam::Candidate> before = std::exchange(scratch.reached, {});
  const auto better = [](const Beam::Candidate& a, const Beam::Candidate& b) { return a.score < b.score; };
  const auto keep_best = [&] {
    std::ranges::sort(scratch.reached, better);
    scratch.reached.resize(std::min(width, scratch.reached.size()));
  };
  float bound = kInfinity;
  for (auto index = static_cast<Slot>(sample.first); index < sample.last; ++index) {
    const float found = score(scratch, index);
    if (!(found < bound) || scratch.visited.contains(index)) continue;
    scratch.reached.push_back({found, index});
    if (scratch.reached.size() < 2 * width) continue;
    keep_best();
    bound = scratch.reached.back().score;
  }
  keep_best();
  for (const Beam::Candidate& start : scratch.reached) scratch.visited.insert(start.slot);
  const std::size_t distances = sample.size() + search_layer(edges_.back(), width, scratch);
  scratch.reached.insert(scratch.reached.end(), before.begin(), before.end());
  keep_best();
  return distances;
}

std::size_t Layers::search_layers(std::span<const Slot* const> used, std::size_t width,
                                  Scratch& scratch) const {
  scratch.reached.assign(1, {score(scratch, 0), 0});
  // A point that one layer passed over cannot be better in the next, so the visited set carries on.
  scratch.visited.reset(kLayerEdges / 2 * (width + 2 * edges_.size()));
  scratch.visited.insert(0);
  std::size_t distances = 1;
  for (const Slot* edges : used)
    distances += search_layer(edges, edges == used.back() ? width : divide_up(width, 2), scratch);
  return distances;
}

std::size_t Layers::search_layer(const Slot* edges, std::size_t width, Scratch& scratch) const {
  Beam& beam = scratch.beam;
  Horizon& horizon = scratch.horizon;
  beam.reset(width);
  horizon.reset(width);
  for (const auto& start : scratch.reached) {
    beam.insert(start.score, start.slot);
    horizon.offer(start.score);
  }
  std::size_t distances = 0;
  while (!beam.empty() && beam.best().score <= horizon.bound()) {
    const Slot from = beam.take().slot;
    std::array<Slot, kLayerEdges> fresh;
    std::size_t count = 0;
    for (const Slot to : std::span(edges + from * kLayerEdges, kLayerEdges)) {
      if (to == kNoSlot) break;
      fresh[count] = to;
      count += scratch.visited.insert(to) ? 1 : 0;
    }
    for (const Slot to : std::span(fresh).first(count))
      storage::prefetch(point(to), std::min(point_bytes_, kPrefetchBytes));
    // All are scored before any is judged, so that a mispredicted branch does not hold up their loads.
    std::array<float, kLayerEdges> scores;
    for (std::size_t index = 0; index < count; ++index) {
      if (index + 1 < count && point_bytes_ > kPrefetchBytes)
        storage::prefetch(point(fresh[index + 1]) + kPrefetchBytes, point_bytes_ - kPrefetchBytes);
      scores[index] = score(scratch, fresh[index]);
    }
    for (std::size_t index = 0; index < count; ++index) {
      const Slot to = fresh[index];
      const float found = scores[index];
      if (!(found < std::min(horizon.bound(), beam.bound()))) continue;
      horizon.offer(found);
      __builtin_prefetch(edges + to * kLayerEdges);
      beam.insert(found, to);
      scratch.reached.push_back({found, to});
    }
    distances += count;
  }
  const auto kept =
      scratch.reached.begin() + static_cast<std::ptrdiff_t>(std::min(width, scratch.reached.size()));
  std::partial_sort(scratch.reached.begin(), kept, scratch.reached.end(),
                    [](const auto& a, const auto& b) { return a.score < b.score; });
  scratch.reached.erase(kept, scratch.reached.end());
  return distances;
}

}  // namespace nnmdb::query
