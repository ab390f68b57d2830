#include "query/search/code_walk.h"

#include <algorithm>
#include <cmath>

#include "query/search/effort.h"

namespace nnmdb::query {
namespace {

/// A walk estimates about this many rows for each unit of ef.
constexpr std::size_t kSeenPerEffort = 32;
constexpr std::size_t kLeastSeen = 1024;
constexpr std::size_t kMostSeen = 64 * kKiB;
/// The shortlists and the rows that are wanted take about this much for each unit of ef, and the factors of
/// codes that are not held this much more.
constexpr std::size_t kShortlistBytes = 64;
constexpr std::size_t kFactorBytes = 256;
constexpr std::size_t kRowsPerScanCheckpoint = 64 * kKiB;

std::size_t seen_cells(std::size_t ef) {
  return std::clamp(std::bit_ceil(kSeenPerEffort * ef), kLeastSeen, kMostSeen);
}

/// A row is ranked if it would be among the k nearest were its estimate this many standard errors too high.
/// It grows with the effort, so that one measured curve covers the losses of the walk and of the ranking.
float ranking_margin(std::size_t ef) {
  constexpr float kLeastMargin = 1.0F;
  constexpr float kMarginPerDoubling = 0.3F;
  return kLeastMargin + kMarginPerDoubling * std::log2(std::max(static_cast<float>(ef) / kMeasuredK, 1.0F));
}

}  // namespace

std::size_t CodeWalk::memory(const CodeGraph& graph, const Effort& effort, bool held) {
  return CodeEstimator::memory(graph.centres().shape().length) + seen_cells(effort.ef) * sizeof(Slot) +
         effort.ef * (kShortlistBytes + (held ? 0 : kFactorBytes));
}

void CodeWalk::start(const WalkJob& job, Search& search, Slot absent, const storage::SegmentMap* rows,
                     Layers::Scratch& scratch, Stats& stats) {
  const Effort& effort = job.effort;
  const std::size_t k = search.nearest.k();
  job_ = &job;
  graph_ = job.segment.code_graph();
  row_map_ = rows;
  search_ = &search;
  stats_ = &stats;
  absent_ = absent;
  selective_ = !job.rows.everything() && !effort.scan_codes;
  ranking_ = false;
  under_way_ = accepted_ = 0;
  wanted_.clear();
  coming_edges_.clear();
  coming_codes_.clear();
  if (!factors_.empty()) factors_.clear();
  found_.reset_like(search.nearest);
  estimator_.reset(graph_->centres(), search.query,
                   job.held != nullptr ? job.held->holding().planes : graph_->centres().shape().planes);
  nearest_.reset(effort.ef, k);
  // Only its row tells whether the caller's own filter accepts a row.
  if (selective_)
    eligible_.reset(job.rows.accept != nullptr ? effort.ef : std::max(effort.unfiltered_ef, k), k);
  if (effort.scan_codes) return scan_codes();

  seen_.assign(seen_cells(effort.ef), kNoSlot);
  seen_shift_ = 32 - std::countr_zero(seen_.size());
  stats.distances += find_entries(job, search, absent, scratch, entries_);
  for_each_range({0, entries_.size()}, kEdges, [&](Range some) {
    Batch first;
    for (std::size_t index = some.first; index < some.last; ++index)
      first.slots[first.size++] = entries_[index];
    estimate(first);
  });
  if (job.held != nullptr && job.held->holding().edges) walk_in_memory();
}

// The next row is expanded before the last one's neighbours are estimated, so that their codes have time to
// arrive.
void CodeWalk::walk_in_memory() {
  const std::size_t each = graph_->edge_format().bytes();
  const std::byte* edges = job_->held->edges();
  const auto expand_best = [&](Batch& fresh) {
    const std::size_t rank = nearest_.next_open();
    if (rank == nearest_.size()) return false;
    expand(rank, edges + nearest_.slot(rank) * each, fresh);
    return true;
  };
  std::array<Batch, 2> batches;
  for (std::size_t turn = 0, more = expand_best(batches[0]) ? 1 : 0; more != 0; turn ^= 1) {
    const bool ahead = expand_best(batches[turn ^ 1]);
    estimate_held(batches[turn]);
    more = ahead || expand_best(batches[turn ^ 1]) ? 1 : 0;
  }
}

void CodeWalk::scan_codes() {
  const Eligible& rows = job_->rows;
  Batch batch;
  for (std::size_t slot = rows.next(0), done = 0; slot < rows.size; slot = rows.next(slot + 1)) {
    if (++done % kRowsPerScanCheckpoint == 0) checkpoint();
    batch.slots[batch.size++] = static_cast<Slot>(slot);
    if (batch.size < kEdges) continue;
    estimate_held(batch);
    batch.size = 0;
  }
  estimate_held(batch);
}

void CodeWalk::expand(std::size_t rank, const std::byte* edges, Batch& fresh) {
  const Slot from = nearest_.slot(rank);
  nearest_.close(rank);
  ++stats_->hops;
  const PackedSlots format = graph_->edge_format();
  Slot* __restrict seen = seen_.data();
  const int shift = seen_shift_;
  std::size_t size = 0;
  Slot highest = 0;
  const auto take = [&](Slot slot) {
    fresh.slots[size] = slot;
    size += std::exchange(seen[spread(slot) >> shift], slot) != slot ? 1 : 0;
    highest = std::max(highest, slot);
  };
  for (std::size_t edge = 0; edge < kChosenEdges; ++edge) take(format.at(edges, edge));
  take(from + 1 == graph_->size() ? 0 : from + 1);
  job_->segment.checked(highest);
  fresh.size = size;

  const HeldCodes* held = job_->held;
  if (held == nullptr) return;
  const std::size_t bytes = held->holding().planes * graph_->centres().shape().plane_bytes();
  for (const Slot slot : std::span(fresh.slots).first(size)) {
    storage::prefetch(reinterpret_cast<const std::byte*>(held->codes() + slot * bytes), bytes);
    __builtin_prefetch(held->factors() + slot);
  }
}

void CodeWalk::estimate(Batch& rows) {
  if (job_->held != nullptr) return estimate_held(rows);
  const storage::Section& section = graph_->code_section();
  for (const Slot slot : std::span(rows.slots).first(rows.size)) {
    const auto chunk = static_cast<std::uint32_t>(section.chunk_of(slot));
    if (std::ranges::none_of(coming_codes_, [&](Slot other) { return section.chunk_of(other) == chunk; }))
      wanted_.push_back({&section, chunk});
    coming_codes_.push_back(slot);
  }
}

void CodeWalk::estimate_held(Batch& rows) {
  if (rows.size == 0) return;
  const HeldCodes& held = *job_->held;
  for (std::size_t index = rows.size; index % kCodeStep != 0; ++index) rows.slots[index] = rows.slots[0];
  std::array<float, kEdges> estimates;
  estimator_.estimate(held.codes(), held.factors(), rows.slots.data(), rows.size, estimates.data());
  stats_->distances += rows.size;

  const float bound = selective_ ? std::max(nearest_.bound(), eligible_.bound()) : nearest_.bound();
  std::array<std::uint8_t, kEdges> promising;
  std::size_t count = 0;
  for (std::size_t index = 0; index < rows.size; ++index) {
    promising[count] = static_cast<std::uint8_t>(index);
    count += estimates[index] < bound ? 1 : 0;
  }
  const std::size_t each = graph_->edge_format().bytes();
  for (const std::size_t index : std::span(promising).first(count)) {
    if (offer(estimates[index], rows.slots[index]) && held.holding().edges)
      storage::prefetch(held.edges() + rows.slots[index] * each, each);
  }
}

void CodeWalk::estimate_stored(Slot slot, const std::byte* stored) {
  const CodeShape& shape = graph_->centres().shape();
  code_.resize(shape.planes * shape.plane_bytes());
  const CodeFactors factors = shape.narrow(stored, shape.planes, code_.data());
  const std::array<Slot, kCodeStep> only{};
  float found = 0;
  estimator_.estimate(code_.data(), &factors, only.data(), 1, &found);
  ++stats_->distances;
  if (offer(found, slot)) factors_[slot] = factors;
}

bool CodeWalk::offer(float estimate, Slot slot) {
  if (slot == absent_) return false;
  const bool eligible = selective_ && estimate < eligible_.bound() && job_->rows.contains(slot) &&
                        eligible_.insert(estimate, slot);
  return (estimate < nearest_.bound() && nearest_.insert(estimate, slot)) || eligible;
}

std::optional<Want> CodeWalk::next(std::size_t width) {
  if (wanted_.empty() && !ranking_ && !job_->effort.scan_codes && coming_edges_.size() < width &&
      coming_codes_.size() < kEdges) {
    const storage::Section& section = graph_->edge_section();
    for (std::size_t rank = nearest_.next_open(); rank < nearest_.size();
         rank = nearest_.next_open(rank + 1)) {
      const auto chunk = static_cast<std::uint32_t>(section.chunk_of(nearest_.slot(rank)));
      if (std::ranges::find(coming_edges_, chunk) != coming_edges_.end()) continue;
      wanted_.push_back({&section, coming_edges_.emplace_back(chunk)});
      break;
    }
  }
  if (wanted_.empty() && !ranking_ && under_way_ == 0) begin_ranking();
  if (wanted_.empty()) return std::nullopt;
  const Want want = wanted_.back();
  wanted_.pop_back();
  ++under_way_;
  return want;
}

void CodeWalk::receive(Want want, const std::byte* chunk) {
  --under_way_;
  if (ranking_) return rank(want.chunk, chunk);
  const storage::Section& section = *want.section;
  const auto is_here = [&](Slot slot) { return section.chunk_of(slot) == want.chunk; };
  if (&section == &graph_->code_section()) {
    for (const Slot slot : coming_codes_) {
      if (is_here(slot)) estimate_stored(slot, chunk + section.offset_in_chunk(slot));
    }
    std::erase_if(coming_codes_, is_here);
    return;
  }
  // Near rows have near slots, so the chunk often has the edges of more rows than it was read for.
  std::erase(coming_edges_, want.chunk);
  for (std::size_t rank = nearest_.next_open(); rank < nearest_.size();) {
    if (!is_here(nearest_.slot(rank))) {
      rank = nearest_.next_open(rank + 1);
      continue;
    }
    Batch fresh;
    expand(rank, chunk + section.offset_in_chunk(nearest_.slot(rank)), fresh);
    estimate(fresh);
    rank = nearest_.next_open();
  }
}

void CodeWalk::begin_ranking() {
  ranking_ = true;
  const Effort& effort = job_->effort;
  const Shortlist& rows = selective_ ? eligible_ : nearest_;
  const std::size_t k = found_.k();
  const std::size_t needed = std::max(effort.needed, k);
  enough_ =
      selective_ ? rows.size() >= needed && rows.score(needed - 1) <= nearest_.bound() : rows.size() >= k;
  if (!enough_) return;

  // What the search has from other segments counts against these rows too.
  std::vector<float> scores;
  for (const Nearest::Entry& entry : search_->nearest.entries()) scores.push_back(entry.score);
  float cutoff = rows.score(k - 1);
  if (!scores.empty()) {
    for (std::size_t rank = 0; rank < k; ++rank) scores.push_back(rows.score(rank));
    std::ranges::nth_element(scores, scores.begin() + static_cast<std::ptrdiff_t>(k - 1));
    cutoff = scores[k - 1];
  }
  if (job_->rows.accept != nullptr) cutoff = kInfinity;

  const float margin = ranking_margin(effort.unfiltered_ef != 0 ? effort.unfiltered_ef : effort.ef);
  const storage::Section& section = job_->segment.row_section();
  for (std::size_t rank = 0; rank < rows.size(); ++rank) {
    const Slot slot = rows.slot(rank);
    const float score = rows.score(rank);
    if (score > cutoff &&
        score - margin * estimator_.error(
                             score, job_->held != nullptr ? job_->held->factors()[slot] : factors_[slot]) >
            cutoff)
      continue;
    wanted_.push_back({&section, slot});
  }
  if (row_map_ == nullptr) return;

  // Of a long row only the start is asked for, since the hardware follows on by itself.
  for (const Want& want : wanted_) {
    row_map_->prefetch_check(section, want.chunk);
    storage::prefetch(row_map_->chunk(section, want.chunk),
                      std::min(section.payload_bytes(), RowMetric::kRowStart));
  }
  for (const Want& want : wanted_) {
    row_map_->check(section, want.chunk);
    rank(want.chunk, row_map_->chunk(section, want.chunk));
  }
  wanted_.clear();
}

void CodeWalk::rank(Slot slot, const std::byte* row) {
  const RowMetric& measure = job_->segment.codec().measure();
  const Nearest::Entry entry{measure.score(search_->query, row), {job_->rows.part, slot}, measure.key(row)};
  ++stats_->distances;
  if (job_->rows.accept != nullptr && !(*job_->rows.accept)(entry.key, entry.place)) return;
  ++accepted_;
  found_.offer(entry);
}

void CodeWalk::finish() {
  if (job_->rows.accept != nullptr && accepted_ < std::max(job_->effort.needed, found_.k())) return;
  if (enough_) hand_over(found_, job_->effort, *search_);
}

}  // namespace nnmdb::query
