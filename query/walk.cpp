#include "query/walk.h"

#include <algorithm>
#include <array>
#include <utility>

namespace nnmdb::query {
namespace {

/// The walk starts from the best rows of the lowest layer, one more for this much ef. Where clusters overlap
/// but their rows do not list each other, the nearest of them is often in the wrong one.
constexpr std::size_t kEffortPerEntry = 6;
/// The beam is wider than ef, because a row may enter it once for each edge that leads to it.
constexpr std::size_t kSpareCandidates = 8;

}  // namespace

std::size_t Walk::start(const Segment& segment, const storage::SlotSet& dead, Search& search, std::size_t ef,
                        Slot absent, Layers::Scratch& scratch) {
  segment_ = &segment;
  dead_ = &dead;
  search_ = &search;
  live_rows_ = segment.size() - dead.size() - (absent == kNoSlot ? 0 : 1);
  estimator_.reset(segment.codec(), search.query);
  found_.reset(search.nearest.k());
  beam_.reset(ef + kSpareCandidates);
  horizon_.reset(ef);
  last_score_ = kInfinity;
  visited_.reset(ef);
  if (absent != kNoSlot) visited_.insert(absent);

  const std::size_t entries = 1 + ef / kEffortPerEntry;
  const std::size_t distances = segment.layers().descend(search.query, entries, scratch);
  entries_.clear();
  for (const Beam::Candidate& reached : scratch.reached) {
    if (reached.slot != absent) entries_.push_back(reached.slot);
  }
  if (entries_.empty()) entries_.push_back(static_cast<Slot>((absent + 1) % segment.size()));
  next_entry_ = 0;
  return distances;
}

Slot Walk::next() {
  while (next_entry_ < entries_.size()) {
    if (const Slot slot = entries_[next_entry_++]; visited_.insert(slot)) return slot;
  }
  while (!beam_.empty() && beam_.best().score < horizon_.bound()) {
    if (const Slot slot = beam_.take().slot; visited_.insert(slot)) return slot;
  }
  return kNoSlot;
}

void Walk::visit(Slot slot, const std::byte* record) {
  const EdgeCodec& codec = segment_->codec();
  const Measure& measure = codec.measure();
  const float score = measure.score(search_->query, record);
  if (score <= horizon_.bound() && !dead_->contains(slot)) {
    // Copies are visited in a row and count once, so that a walk which lands among them still looks around.
    if (score != std::exchange(last_score_, score)) horizon_.offer(score);
    found_.offer(score, measure.id(record));
  }

  std::array<float, kEdges + kTileStep> estimates;
  std::array<std::uint32_t, kEdges + kTileStep> promising;
  estimator_.estimate(record, score, estimates.data());
  const std::size_t count = measure.kernels().select_below(
      estimates.data(), std::min(beam_.bound(), horizon_.bound()), 0, kEdges, 0, promising.data());
  const Slot* edges = as<Slot>(record + codec.layout().edges);
  for (const std::uint32_t edge : std::span(promising).first(count)) {
    // A copy of this row has exactly its score. There may be thousands, and only k can be results.
    if (estimates[edge] == score && score >= found_.bound()) continue;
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
