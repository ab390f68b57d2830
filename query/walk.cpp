#include "query/walk.h"

#include <algorithm>
#include <array>
#include <utility>

namespace nnmdb::query {
namespace {

/// The walk starts from the best rows of the lowest layer, one more for this much ef. Where clusters overlap
/// but their rows do not list each other, the nearest of them is often in the wrong one.
constexpr std::size_t kEffortPerEntry = 6;
constexpr std::size_t kEffortPerQuickEntry = 24;
/// A longer walk gains little by a quick start, and may be long because it needs many entries.
constexpr std::size_t kMostQuickEffort = 64;
/// The pool is wider than ef, because a row may enter it once for each edge that leads to it.
constexpr std::size_t kSpareCandidates = 8;

}  // namespace

std::size_t Walk::start(const Segment& segment, const Eligible& rows, Search& search, Effort effort,
                        Slot absent, Layers::Scratch& scratch) {
  const std::size_t ef = effort.ef;
  segment_ = &segment;
  rows_ = &rows;
  selective_ = !rows.everything();
  search_ = &search;
  coded_ = segment.codec().measure().coded();
  if (coded_) estimator_.reset(segment.codec(), search.query);

  expanding_.clear();
  found_.reset_like(search.nearest);
  if (selective_) {
    eligible_.reset(effort.needed);
    frontier_.reset(ef + kSpareCandidates);
  } else {
    pool_.reset(segment.codec().measure().kernels(), ef + kSpareCandidates);
  }
  horizon_.reset(ef);
  last_score_ = kInfinity;
  visited_.reset(ef);
  if (absent != kNoSlot) visited_.insert(absent);

  const bool quick = effort.quick_start && ef <= kMostQuickEffort;
  const std::size_t entries = 1 + ef / (quick ? kEffortPerQuickEntry : kEffortPerEntry);
  const std::size_t distances = segment.layers().descend(search.query, entries, !quick, scratch);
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
  return selective_ ? take_from(frontier_) : take_from(pool_);
}

template <class Candidates>
Slot Walk::take_from(Candidates& candidates) {
  for (;;) {
    const auto [score, slot] = candidates.best();
    if (slot == kNoSlot || (coded_ ? score >= horizon_.bound() : score > horizon_.bound())) return kNoSlot;
    candidates.remove_best(segment_->checked(slot));
    if (!coded_) return expanding_.emplace_back(slot);
    if (visited_.insert(slot)) return slot;
  }
}

bool Walk::visit(Slot slot, const std::byte* record, DetailCursor* details, Lookahead& ahead) {
  const Measure& measure = segment_->codec().measure();
  if (!coded_ && std::erase(expanding_, slot) != 0) {
    expand(record);
    return false;
  }
  if (details != nullptr &&
      least_jaccard_distance(search_->query.set_size, measure.set_size(record)) > horizon_.bound())
    return false;
  const float score =
      measure.score(search_->query, record,
                    details != nullptr ? details->whole(measure, record, slot) : std::string_view());
  ahead.advance();
  if (score <= horizon_.bound()) {
    // Copies are visited in a row and count once, so that a walk which lands among them still looks around.
    const bool copy = repeats_last(score, record);
    if (!coded_ && score < (copy ? found_.bound() : horizon_.bound())) {
      const auto add = [&](auto& candidates) {
        candidates.make_room();
        candidates.add_if(score < candidates.bound(), score, slot);
      };
      selective_ ? add(frontier_) : add(pool_);
    }
    if (!copy) horizon_.offer(score);
    const Nearest::Entry entry{score, {rows_->part, slot}, measure.key(record)};
    if (!selective_) {
      found_.offer(entry);
    } else if (rows_->contains(slot) &&
               (rows_->accept == nullptr || (*rows_->accept)(entry.key, entry.place))) {
      eligible_.offer(score);
      found_.offer(entry);
    }
  }

  if (coded_)
    selective_ ? add_edges(record, score, frontier_, ahead) : add_edges(record, score, pool_, ahead);
  return true;
}

// Under the metrics that are not coded, different rows often have equal scores.
bool Walk::repeats_last(float score, const std::byte* record) {
  if (score != std::exchange(last_score_, score)) return false;
  if (coded_) return true;
  const std::uint64_t checksum = storage::checksum({record, segment_->codec().measure().vector_bytes()});
  return checksum == std::exchange(last_checksum_, checksum);
}

void Walk::expand(const std::byte* record) {
  entries_.erase(entries_.begin(),
                 entries_.begin() + static_cast<std::ptrdiff_t>(std::exchange(next_entry_, 0)));
  for (const Slot slot : std::span(as<Slot>(record + segment_->codec().layout().edges), kEdges)) {
    if (!visited_.contains(segment_->checked(slot))) entries_.push_back(slot);
  }
}

template <class Candidates>
void Walk::add_edges(const std::byte* record, float score, Candidates& candidates, Lookahead& ahead) {
  const EdgeCodec& codec = segment_->codec();
  std::array<float, kEdges + kTileStep> estimates;
  std::array<std::uint32_t, kEdges + kTileStep> promising;
  estimator_.estimate(record, score, estimates.data());
  ahead.advance();
  candidates.make_room();
  const std::size_t count = codec.measure().kernels().select_below(
      estimates.data(), std::min(candidates.bound(), horizon_.bound()), 0, kEdges, 0, promising.data());
  const Slot* edges = as<Slot>(record + codec.layout().edges);
  // A copy of this row has exactly its score. There may be thousands, and only k can be results.
  const float useless = score >= found_.bound() ? score : kInfinity;
  for (const std::uint32_t edge : std::span(promising).first(count)) {
    if (estimates[edge] != useless)
      candidates.add_if(!visited_.contains(edges[edge]), estimates[edge], edges[edge]);
  }
  ahead.advance();
}

void Walk::finish() {
  if (found_.entries().size() < found_.k() || (selective_ && eligible_.bound() > horizon_.bound())) return;
  for (const Nearest::Entry& entry : found_.entries()) search_->nearest.offer(entry);
  search_->open = false;
}

}  // namespace nnmdb::query
