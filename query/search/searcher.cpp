#include "query/search/searcher.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "query/search/effort.h"
#include "query/search/scan.h"
#include "query/snapshot/residence.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::query {
namespace {

/// A thread's searches and their results stay within this, so a scan finds them in its cache.
constexpr std::size_t kBatchBytes = 256 * kKiB;
/// Below this many queries a thread, starting threads costs more than it saves.
constexpr std::size_t kLeastBatch = 4;
/// A radius search starts as one for this many rows, and asks for more while all that it finds are within.
constexpr std::size_t kFirstRadiusK = 32;
/// By this factor a search asks for more rows, or a walk that failed takes more effort.
constexpr std::size_t kGrowth = 4;
/// A hop takes time in proportion to ef, so a walk does not grow beyond this.
constexpr std::size_t kMostGrownEffort = 16384;
/// Walks that ask a caller's filter as they go stop at this many times the usual effort. It is then asked
/// about every row.
constexpr std::size_t kMostHopefulGrowth = 32;

/// A walk is cut short only to less than this share of its effort, since it may have to be done again.
constexpr double kWorthCutting = 0.8;

/// The largest first, and then the buffer. The nearest rows of the large ones let the small ones be cut
/// short.
std::vector<std::uint32_t> search_order(const Snapshot& snapshot) {
  std::vector<std::uint32_t> order(snapshot.segments.size());
  std::iota(order.begin(), order.end(), 0);
  const auto rows = [&](std::uint32_t index) { return snapshot.segments[index].live_rows(); };
  std::ranges::sort(
      order, [&](std::uint32_t a, std::uint32_t b) { return std::pair(rows(b), a) < std::pair(rows(a), b); });
  if (snapshot.buffer.live_rows() != 0) order.push_back(Place::kBuffer);
  return order;
}

/// What the segment has measured with the planes that are held.
std::span<const float> recalls_with(const LiveSegment& part, const HeldCodes* held) {
  const storage::Tuning& tuning = part.entry.tuning;
  if (held == nullptr) return tuning.recalls;
  const std::size_t halvings = part.segment->code_graph()->centres().shape().halvings(held->holding().planes);
  return halvings == 0 ? tuning.recalls : tuning.narrow_recalls.at(halvings - 1);
}

}  // namespace

Searcher::Searcher(const RowMetric& measure, storage::Disk& disk, storage::Budget& budget, Counters& counters,
                   std::size_t threads)
    : measure_(measure),
      disk_(disk),
      budget_(budget),
      counters_(counters),
      threads_(threads),
      cache_(budget) {
  idle_walkers_.push_back(std::make_unique<Walker>(measure_, disk_, budget_, cache_));
}

std::size_t Searcher::batch_size(std::size_t k, std::size_t members) const {
  const std::size_t query_bytes = std::max(measure_.working_bytes(), members * sizeof(std::uint32_t));
  return std::max<std::size_t>(kBatchBytes / (query_bytes + k * sizeof(Nearest::Entry)), 1);
}

std::vector<Hits> Searcher::search(const Snapshot& snapshot, const Points& queries,
                                   const SearchOptions& options, std::vector<SearchStep>* steps) {
  std::vector<Hits> results(queries.size());
  search_each(snapshot, queries, first_round(options.k, options), options, nullptr, steps,
              [&](std::size_t first, std::span<Search> searches, Selection& selection, HitNamer& namer) {
                for (Search& one : searches) {
                  if (options.radius) widen(snapshot, selection, one, options.k, options, namer, steps);
                  Hits& hits = results[first++] = namer.hits(one.nearest.entries());
                  while (options.radius && !hits.empty() && hits.back().distance > *options.radius)
                    hits.pop_back();
                }
              });
  return results;
}

std::size_t Searcher::first_round(std::size_t k, const SearchOptions& options) {
  return options.radius ? std::min(k, kFirstRadiusK) : k;
}

void Searcher::search_each(const Snapshot& snapshot, const Points& queries, std::size_t k,
                           const SearchOptions& options, const GroupKeys* groups,
                           std::vector<SearchStep>* steps, const Finish& finish) {
  if (!in_use()) in_use_ = true;
  Selection selection(snapshot, options, budget_);
  if (queries.size() > 1) selection.settle_all();
  k = std::min(k, snapshot.live_rows());
  if (k == 0) return;
  std::size_t members = 0;
  for (std::size_t index = 0; measure_.type() == ElementType::set && index < queries.size(); ++index)
    members = std::max(members, queries[index].members.size() + queries[index].values.size());
  const std::size_t most = batch_size(k, members);
  // Equal shares, so that the threads end together.
  const std::size_t batches = round_up(divide_up(queries.size(), most), threads_);
  const std::size_t grain =
      std::max(divide_up(queries.size(), std::max<std::size_t>(batches, 1)), std::min(kLeastBatch, most));
  parallel_for(threads_, {0, queries.size()}, grain, [&](Range batch, std::size_t /*thread*/) {
    HitNamer namer(measure_, snapshot);
    std::vector<Search> searches(batch.size());
    for (std::size_t index = 0; index < batch.size(); ++index) {
      measure_.prepare(queries[batch.first + index], searches[index].query);
      searches[index].nearest.reset(k, namer.order(), groups);
    }
    search(snapshot, selection, searches, options, std::nullopt, steps);
    finish(batch.first, searches, selection, namer);
  });
}

void Searcher::widen(const Snapshot& snapshot, Selection& selection, Search& one, std::size_t k,
                     const SearchOptions& options, const HitNamer& namer, std::vector<SearchStep>* steps) {
  const auto beyond = [&](float score) { return measure_.distance(score) > *options.radius; };
  const std::size_t most = std::min(k, snapshot.live_rows());
  Nearest& nearest = one.nearest;
  while (nearest.k() < most && nearest.entries().size() == nearest.k() && !beyond(nearest.bound())) {
    nearest.reset(std::min(kGrowth * nearest.k(), most), namer.order());
    search(snapshot, selection, {&one, 1}, options, std::nullopt, steps);
  }
}

void Searcher::search(const Snapshot& snapshot, Selection& selection, std::span<Search> searches,
                      const SearchOptions& options, std::optional<std::size_t> skipped,
                      std::vector<SearchStep>* steps) {
  if (searches.empty()) return;
  prepare(snapshot, !options.exact);
  std::size_t searched = skipped ? snapshot.segments[*skipped].live_rows() : 0;
  for (const std::uint32_t place : search_order(snapshot)) {
    if (place == skipped) continue;
    const LiveSegment* part = place != Place::kBuffer ? &snapshot.segments[place] : nullptr;
    const std::uint64_t reads_before = storage::Disk::thread_reads;
    for (Search& one : searches) one.open = !one.gave_up;
    SearchStep step;
    if (part != nullptr) {
      const std::size_t rows = selection.eligible(place).expected();
      searched += rows;
      search_part(*part, place, rows == 0 ? 1 : static_cast<double>(rows) / static_cast<double>(searched),
                  selection, searches, options, step);
    } else {
      selection.settle(place);
      scan_buffer(measure_, snapshot.buffer, selection.eligible(place), searches, step.work);
      step.scanned = true;
    }
    count(step.work);
    if (steps == nullptr) continue;
    if (part != nullptr) step.segment = std::filesystem::path(part->segment->file().name()).filename();
    step.rows = part != nullptr ? part->live_rows() : snapshot.buffer.live_rows();
    step.matching_rows = selection.eligible(place).expected();
    step.work.reads = storage::Disk::thread_reads - reads_before;
    steps->push_back(std::move(step));
  }
}

void Searcher::prepare(const Snapshot& snapshot, bool for_walks) {
  if (for_walks && !holds_all_codes(snapshot)) {
    const std::lock_guard lock(residence_mutex_);
    settle_residence(snapshot, budget_);
  }
  snapshot.prepare_for_search();
}

void Searcher::search_part(const LiveSegment& part, std::uint32_t index, double share, Selection& selection,
                           std::span<Search> searches, const SearchOptions& options, SearchStep& step) {
  const Eligible hoped = selection.eligible(index);
  if (hoped.accept != nullptr && try_walks(part, hoped, share, searches, options, step)) return;
  selection.settle(index);
  const Eligible rows = selection.eligible(index);
  step.scanned = !try_walks(part, rows, share, searches, options, step);
  if (step.scanned) scan(*part.segment, rows, searches, step.work);
}

// A walk treats all rows alike, with enough effort that the usual number of eligible ones should be among
// those it passes. Where they lie farther off it fails, and goes again with more effort and more entry
// points. Returns false once a scan would cost less.
bool Searcher::try_walks(const LiveSegment& part, const Eligible& rows, double share,
                         std::span<Search> searches, const SearchOptions& options, SearchStep& step) {
  if (options.exact) return false;
  const Segment& segment = *part.segment;
  const auto held = segment.code_graph() != nullptr ? segment.code_graph()->held() : nullptr;
  const std::size_t k = searches[0].nearest.k();
  const std::size_t eligible = rows.expected();
  const auto usual =
      options.ef != 0 ? options.ef : effort_for(recalls_with(part, held.get()), options.recall, k);
  if (!usual || eligible <= std::max(*usual, k)) return false;

  const std::size_t ef = std::max(*usual, k);
  const bool mapped = segment.rows_mapped();
  // A quick start takes a few more hops, which are dear on disk.
  const bool hops_are_cheap = segment.code_graph() == nullptr
                                  ? mapped
                                  : held && held->holding() == segment.code_graph()->everything();
  const auto effort_at = [&](std::size_t unfiltered) {
    return Effort{effort_among(unfiltered, static_cast<double>(eligible) / static_cast<double>(rows.size)),
                  std::max(k, unfiltered * 3 / 4),
                  starts_quickly(part.entry.tuning, ef) && hops_are_cheap && rows.everything(), unfiltered};
  };
  const auto closes_all = [&](const Effort& effort) {
    use_walker(&Walker::run, {segment, rows, searches, effort, {}, held.get()}, step.work);
    ++step.walks;
    step.ef = effort.ef;
    return std::ranges::none_of(searches, &Search::open);
  };
  const bool may_scan_codes = held && rows.accept == nullptr;
  const auto worth_walking = [&](const Effort& effort) {
    return !scan_is_cheaper(eligible, rows.size, walk_cost(measure_, effort.ef), mapped) &&
           !(may_scan_codes && code_scan_is_cheaper(eligible, effort.ef));
  };

  const std::size_t gained = likely_gain(k, share);
  Effort cut = effort_at(std::max(effort_for_fewer(ef, gained, k), k));
  cut.most_gained = gained;
  if (options.ef == 0 && static_cast<double>(cut.unfiltered_ef) < kWorthCutting * static_cast<double>(ef) &&
      worth_walking(cut) && closes_all(cut))
    return true;

  const std::size_t most = rows.accept != nullptr
                               ? kMostHopefulGrowth * ef
                               : std::max(kMostGrownEffort / walk_cost(measure_, 1), 2 * ef);
  for (Effort effort = effort_at(ef); effort.ef <= most && worth_walking(effort); effort.ef *= kGrowth) {
    if (closes_all(effort)) return true;
    effort.quick_start = false;
  }
  return may_scan_codes && !scan_is_cheaper(eligible, rows.size, ef, mapped) &&
         closes_all({.ef = ef, .scan_codes = true});
}

void Searcher::walk(const WalkJob& job) {
  Stats stats;
  use_walker(&Walker::run, job, stats);
  count(stats);
}

void Searcher::scan(const Segment& segment, const Eligible& rows, std::span<Search> searches, Stats& stats) {
  if (!segment.rows_mapped() && fetching_is_cheaper(rows.expected(), rows.size))
    return use_walker(&Walker::fetch, {segment, rows, searches, {}}, stats);
  scan_segment(segment, rows, searches, stats);
}

void Searcher::use_walker(void (Walker::*work)(const WalkJob&, Stats&), const WalkJob& job, Stats& stats) {
  std::unique_ptr<Walker> walker = borrow_walker();
  try {
    ((*walker).*work)(job, stats);
  } catch (...) {
    walker->abandon();
    give_back(std::move(walker));
    throw;
  }
  give_back(std::move(walker));
}

std::unique_ptr<Walker> Searcher::borrow_walker() {
  const std::size_t each = Walker::memory(measure_);
  std::unique_lock lock(mutex_);
  walker_returned_.wait(lock, [&] {
    return !idle_walkers_.empty() ||
           ((busy_walkers_ + 1) * each <= budget_.limit() / kWalkerShare && 2 * each <= budget_.available());
  });
  if (idle_walkers_.empty())
    idle_walkers_.push_back(std::make_unique<Walker>(measure_, disk_, budget_, cache_));
  std::unique_ptr<Walker> walker = std::move(idle_walkers_.back());
  idle_walkers_.pop_back();
  ++busy_walkers_;
  return walker;
}

void Searcher::give_back(std::unique_ptr<Walker> walker) {
  {
    const std::lock_guard lock(mutex_);
    --busy_walkers_;
    idle_walkers_.push_back(std::move(walker));
  }
  walker_returned_.notify_all();
}

void Searcher::count(const Stats& stats) {
  if (stats.distances == 0) return;
  counters_.distances.fetch_add(stats.distances, std::memory_order_relaxed);
  counters_.hops.fetch_add(stats.hops, std::memory_order_relaxed);
}

}  // namespace nnmdb::query
