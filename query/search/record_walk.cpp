#include "query/search/record_walk.h"

#include <algorithm>
#include <array>
#include <utility>

#include "query/search/effort.h"

namespace nnmdb::query {
namespace {

/// The beam is wider than ef, because copies enter it but count once.
constexpr std::size_t kSpareCandidates = 8;
/// A row is visited if it would be within the horizon were its estimate this many standard errors too high.
constexpr float kOptimism = 0.75F;
/// The visited set, the horizons and the results take about this much for each unit of a walk's cost.
constexpr std::size_t kBytesPerEffort = 144;
/// A search for groups gives up once it has visited this many rows of large ones.
constexpr std::size_t kLargeGroupRowsPerEffort = 16;

}  // namespace

std::size_t RecordWalk::memory(const RowMetric& measure, std::size_t ef) {
  return walk_cost(measure, ef) * kBytesPerEffort + (measure.coded() ? Pool::memory(ef) : 0);
}

std::size_t RecordWalk::start(const WalkJob& job, Search& search, Slot absent, Layers::Scratch& scratch) {
  const Segment& segment = job.segment;
  const Eligible& rows = job.rows;
  const Effort& effort = job.effort;
  const std::size_t ef = effort.ef;
  segment_ = &segment;
  rows_ = &rows;
  effort_ = &effort;
  selective_ = !rows.everything();
  search_ = &search;
  coded_ = segment.codec().measure().coded();
  if (coded_) estimator_.reset(segment.codec(), search.query);

  expanding_.clear();
  found_.reset_like(search.nearest);
  least_horizon_ = found_.groups() != nullptr ? kInfinity : -kInfinity;
  if (found_.groups() != nullptr) {
    groups_.reset(ef);
    distinct_.reset(ef - (ef - std::min(ef, found_.k())) / 2);
  }
  rows_of_large_groups_ = 0;
  if (selective_) eligible_.reset(effort.needed);
  coded_ ? pool_.reset(segment.codec().measure().kernels(), ef) : beam_.reset(ef + kSpareCandidates);
  horizon_.reset(ef);
  last_score_ = kInfinity;
  visited_.reset(ef);
  if (absent != kNoSlot) visited_.insert(absent);

  next_entry_ = 0;
  hops_left_ = effort.most_hops;
  return find_entries(job, search, absent, scratch, entries_);
}

Slot RecordWalk::next() {
  while (next_entry_ < entries_.size()) {
    if (const Slot slot = entries_[next_entry_++]; visited_.insert(slot)) return slot;
  }
  for (;;) {
    const auto [score, slot] = best();
    if (slot == kNoSlot || hops_left_ == 0 || (coded_ ? score >= horizon() : score > horizon()))
      return kNoSlot;
    if (!coded_) return expanding_.emplace_back(beam_.take().slot);
    pool_.remove_best();
    if (!visited_.insert(segment_->checked(slot))) continue;
    --hops_left_;
    return slot;
  }
}

Slot RecordWalk::runner_up() { return next_entry_ < entries_.size() ? entries_[next_entry_] : best().slot; }

Beam::Candidate RecordWalk::best() {
  if (coded_) return found_.groups() == nullptr ? pool_.best() : best_for_groups();
  return beam_.empty() ? Beam::Candidate{kInfinity, kNoSlot} : beam_.best();
}

// The groups that are among the results so far have all their rows visited, since an estimate may be too
// high.
Beam::Candidate RecordWalk::best_for_groups() {
  if (search_->gave_up) return {kInfinity, kNoSlot};
  for (;; pool_.remove_best()) {
    const Beam::Candidate next = pool_.best();
    if (next.slot == kNoSlot || next.score >= horizon()) return next;
    const GroupKey key = found_.groups()->of({rows_->part, segment_->checked(next.slot)});
    const WalkedGroups::Met& met = groups_.find(key);
    const float known = selective_ && rows_->contains(next.slot) ? met.best_eligible : met.best;
    if (next.score < known || known <= found_.bound() || GroupKeys::is_large(key)) return next;
  }
}

// Near rows of one group bring more edges than a single row does, so such a group counts twice. Half of the
// effort beyond k must still go to distinct groups: otherwise the recall of short walks falls far below that
// of rows.
void RecordWalk::meet_group(const Nearest::Entry& row) {
  const GroupKey key = found_.groups()->of(row.place);
  if (GroupKeys::is_large(key) && ++rows_of_large_groups_ > kLargeGroupRowsPerEffort * effort_->ef)
    search_->gave_up = true;
  WalkedGroups::Met& met = groups_.meet(key);
  const bool counts_again = ++met.rows == 2;
  if (met.rows == 1) distinct_.offer(row.score);
  if (met.rows == 1 || counts_again) horizon_.offer(row.score);
  least_horizon_ = distinct_.bound();
  met.best = std::min(met.best, row.score);
  if (!rows_->contains(row.place.slot)) return;
  if (selective_ && (met.best_eligible == kInfinity || counts_again)) eligible_.offer(row.score);
  met.best_eligible = std::min(met.best_eligible, row.score);
  found_.offer(row);
}

bool RecordWalk::visit(Slot slot, const std::byte* record, DetailCursor* details, Lookahead& ahead) {
  const RowMetric& measure = segment_->codec().measure();
  if (!coded_ && std::erase(expanding_, slot) != 0) {
    expand(record);
    return false;
  }
  if (details != nullptr &&
      least_jaccard_distance(search_->query.set_size, measure.set_size(record)) > horizon())
    return false;
  const float score =
      measure.score(search_->query, record,
                    details != nullptr ? details->whole(measure, record, slot) : std::string_view());
  ahead.advance();
  if (score <= horizon() && found_.groups() != nullptr) {
    meet_group({score, {rows_->part, slot}, measure.key(record)});
  } else if (score <= horizon()) {
    // Copies are visited in a row and count once, so that a walk which lands among them still looks around.
    const bool copy = repeats_last(score, record);
    if (!coded_ && score < std::min(copy ? found_.bound() : horizon(), beam_.bound()))
      beam_.insert(score, slot);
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

  if (coded_) add_edges(record, score, ahead);
  return true;
}

// Under the metrics that are not coded, different rows often have equal scores.
bool RecordWalk::repeats_last(float score, const std::byte* record) {
  if (score != std::exchange(last_score_, score)) return false;
  if (coded_) return true;
  const std::uint64_t checksum = storage::checksum({record, segment_->codec().measure().vector_bytes()});
  return checksum == std::exchange(last_checksum_, checksum);
}

void RecordWalk::expand(const std::byte* record) {
  entries_.erase(entries_.begin(),
                 entries_.begin() + static_cast<std::ptrdiff_t>(std::exchange(next_entry_, 0)));
  for (const Slot slot : std::span(as<Slot>(record + segment_->codec().layout().edges), kEdges)) {
    if (!visited_.contains(segment_->checked(slot))) entries_.push_back(slot);
  }
}

void RecordWalk::add_edges(const std::byte* record, float score, Lookahead& ahead) {
  const RecordLayout& layout = segment_->codec().layout();
  std::array<float, kEdges> estimates;
  const float error_per_slope = estimator_.estimate(record, score, estimates.data());
  ahead.advance();
  pool_.offer({.slots = as<Slot>(record + layout.edges),
               .estimates = estimates.data(),
               .slopes = as<std::uint16_t>(record + layout.slopes),
               .error_per_slope = error_per_slope,
               .optimism = kOptimism,
               // A copy of this row has exactly its score. There may be thousands, and only k can be results.
               .useless = score >= found_.bound() ? score : kInfinity,
               .horizon = horizon()});
  ahead.advance();
}

void RecordWalk::finish() {
  if (search_->gave_up) {
    search_->open = false;
    return;
  }
  if (found_.entries().size() < found_.k() || (selective_ && eligible_.bound() > horizon())) return;
  hand_over(found_, *effort_, *search_);
}

}  // namespace nnmdb::query
