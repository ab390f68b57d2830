#include "query/walk.h"

#include <algorithm>
#include <array>

namespace nnmdb::query {
namespace {

/// The upper layers keep one candidate for this many of the walk's.
constexpr std::size_t kEffortPerLayerCandidate = 32;

}  // namespace

std::size_t Walk::start(const Segment& segment, const storage::SlotSet& dead, Search& search, std::size_t ef,
                        Slot absent, Layers::Scratch& scratch) {
  segment_ = &segment;
  dead_ = &dead;
  search_ = &search;
  live_rows_ = segment.size() - dead.size() - (absent == kNoSlot ? 0 : 1);
  estimator_.reset(segment.codec(), search.query);
  found_.reset(search.nearest.k());
  beam_.reset(ef);
  visited_.reset(ef);
  if (absent != kNoSlot) visited_.insert(absent);

  const std::size_t distances =
      segment.layers().descend(search.query, 1 + ef / kEffortPerLayerCandidate, scratch);
  const auto entry = std::find_if(scratch.reached.begin(), scratch.reached.end(),
                                  [&](const Beam::Candidate& reached) { return reached.slot != absent; });
  beam_.insert(std::numeric_limits<float>::max(), entry != scratch.reached.end()
                                                      ? entry->slot
                                                      : static_cast<Slot>((absent + 1) % segment.size()));
  return distances;
}

Slot Walk::next() {
  for (Slot slot = beam_.peek(); slot != kNoSlot; slot = beam_.peek()) {
    // A row enters the beam once for each edge that leads to it, with a different estimate each time.
    const bool fresh = visited_.insert(slot);
    // Dead rows give up their place, so that the beam still ends with ef live ones.
    if (fresh && !dead_->contains(slot)) {
      beam_.take();
    } else {
      beam_.discard();
    }
    if (fresh) return slot;
  }
  return kNoSlot;
}

void Walk::visit(Slot slot, const std::byte* record) {
  const EdgeCodec& codec = segment_->codec();
  const Measure& measure = codec.measure();
  const float score = measure.score(search_->query, record);
  if (score <= found_.bound() && !dead_->contains(slot)) found_.offer(score, measure.id(record));

  std::array<float, kEdges + kTileStep> estimates;
  std::array<std::uint32_t, kEdges + kTileStep> promising;
  estimator_.estimate(record, score, estimates.data());
  const std::size_t count =
      measure.kernels().select_below(estimates.data(), beam_.bound(), 0, kEdges, 0, promising.data());
  const Slot* edges = as<Slot>(record + codec.layout().edges);
  for (const std::uint32_t edge : std::span(promising).first(count)) {
    if (estimates[edge] < beam_.bound() && !visited_.contains(edges[edge]))
      beam_.insert(estimates[edge], edges[edge]);
  }
}

bool Walk::finish() {
  if (found_.entries().size() < std::min(found_.k(), live_rows_)) return false;
  for (const Nearest::Entry& entry : found_.entries()) search_->nearest.offer(entry.score, entry.id);
  return true;
}

}  // namespace nnmdb::query
