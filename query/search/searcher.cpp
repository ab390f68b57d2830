#include "query/search/searcher.h"

#include <algorithm>
#include <utility>

#include "query/search/effort.h"
#include "query/search/scan.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::query {
namespace {

/// A thread's searches and their results stay within this, so a scan finds them in its cache.
constexpr std::size_t kBatchBytes = 256 * kKiB;
/// Below this many queries a thread, starting threads costs more than it saves.
constexpr std::size_t kLeastBatch = 4;
/// A cache beyond this size is rarely filled, and would keep later segments from being mapped.
constexpr std::size_t kLargestCache = 4096 * kMiB;

/// A radius search starts as one for this many rows, and asks for more while all that it finds are within.
constexpr std::size_t kFirstRadiusK = 32;
/// By this factor a search asks for more rows, or a walk that failed takes more effort.
constexpr std::size_t kGrowth = 4;
/// A hop takes time in proportion to ef, so a walk does not grow beyond this.
constexpr std::size_t kMostGrownEffort = 16384;
/// Walks that ask a caller's filter as they go stop at this many times the usual effort. It is then asked
/// about every row.
constexpr std::size_t kMostHopefulGrowth = 32;

}  // namespace

Searcher::Searcher(const RowMetric& measure, storage::Disk& disk, storage::Budget& budget, Counters& counters,
                   std::size_t threads)
    : measure_(measure), disk_(disk), budget_(budget), counters_(counters), threads_(threads) {
  idle_walkers_.push_back(std::make_unique<Walker>(measure_, disk_, budget_));
}

std::size_t Searcher::batch_size(std::size_t k, std::size_t members) const {
  const std::size_t query_bytes = std::max(measure_.working_bytes(), members * sizeof(std::uint32_t));
  return std::max<std::size_t>(kBatchBytes / (query_bytes + k * sizeof(Nearest::Entry)), 1);
}

std::vector<Hits> Searcher::search(const Snapshot& snapshot, const Points& queries,
                                   const SearchOptions& options, std::vector<SearchStep>* steps) {
  std::vector<Hits> results(queries.size());
  if (!in_use()) in_use_ = true;
  Selection selection(snapshot, options, budget_);
  if (queries.size() > 1) selection.settle_all();
  const std::size_t k =
      std::min({options.k, snapshot.live_rows(), options.radius ? kFirstRadiusK : options.k});
  if (k == 0) return results;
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
      searches[index].nearest.reset(k, namer.order());
    }
    search(snapshot, selection, searches, options, std::nullopt, steps);
    for (std::size_t index = 0; index < batch.size(); ++index) {
      results[batch.first + index] = options.radius
                                         ? widen(snapshot, selection, searches[index], options, namer, steps)
                                         : namer.hits(searches[index].nearest.entries());
    }
  });
  return results;
}

// Repeats a finished search for more rows, until it reaches the radius.
Hits Searcher::widen(const Snapshot& snapshot, Selection& selection, Search& one,
                     const SearchOptions& options, HitNamer& namer, std::vector<SearchStep>* steps) {
  const auto beyond = [&](float score) { return measure_.distance(score) > *options.radius; };
  const std::size_t most = std::min(options.k, snapshot.live_rows());
  Nearest& nearest = one.nearest;
  while (nearest.k() < most && nearest.entries().size() == nearest.k() && !beyond(nearest.bound())) {
    nearest.reset(std::min(kGrowth * nearest.k(), most), namer.order());
    search(snapshot, selection, {&one, 1}, options, std::nullopt, steps);
  }
  std::vector<Nearest::Entry> within = nearest.entries();
  std::erase_if(within, [&](const Nearest::Entry& entry) { return beyond(entry.score); });
  return namer.hits(within);
}

void Searcher::search(const Snapshot& snapshot, Selection& selection, std::span<Search> searches,
                      const SearchOptions& options, std::optional<std::size_t> skipped,
                      std::vector<SearchStep>* steps) {
  if (searches.empty()) return;
  // Every segment gets its layers or its map before the cache takes what is left.
  snapshot.prepare_for_search();
  for (std::uint32_t index = 0; index <= snapshot.segments.size(); ++index) {
    const LiveSegment* part = index < snapshot.segments.size() ? &snapshot.segments[index] : nullptr;
    if (part != nullptr ? index == skipped : snapshot.buffer.live_rows() == 0) continue;
    const std::uint32_t place = part != nullptr ? index : Place::kBuffer;
    const std::uint64_t reads_before = storage::Disk::thread_reads;
    for (Search& one : searches) one.open = true;
    SearchStep step;
    if (part != nullptr) {
      search_part(*part, index, selection, searches, options, step);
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

void Searcher::search_part(const LiveSegment& part, std::uint32_t index, Selection& selection,
                           std::span<Search> searches, const SearchOptions& options, SearchStep& step) {
  const Eligible hoped = selection.eligible(index);
  if (hoped.accept != nullptr && try_walks(part, hoped, searches, options, step)) return;
  selection.settle(index);
  const Eligible rows = selection.eligible(index);
  step.scanned = !try_walks(part, rows, searches, options, step);
  if (step.scanned) scan(*part.segment, rows, searches, step.work);
}

// A walk treats all rows alike, with enough effort that the usual number of eligible ones should be among
// those it passes. Where they lie farther off it fails, and goes again with more effort and more entry
// points. Returns false once a scan would cost less.
bool Searcher::try_walks(const LiveSegment& part, const Eligible& rows, std::span<Search> searches,
                         const SearchOptions& options, SearchStep& step) {
  const std::size_t k = searches[0].nearest.k();
  const std::size_t eligible = rows.expected();
  const auto usual = options.ef != 0 ? options.ef : effort_for(part.entry.tuning.recalls, options.recall, k);
  if (options.exact || !usual || eligible <= std::max(*usual, k)) return false;

  const std::size_t ef = std::max(*usual, k);
  const std::size_t most = rows.accept != nullptr
                               ? kMostHopefulGrowth * ef
                               : std::max(kMostGrownEffort / walk_cost(measure_, 1), 2 * ef);
  const bool mapped = part.segment->file().mapped();
  // A quick start takes a few more hops, which are dear on disk.
  const bool quick = starts_quickly(part.entry.tuning, ef) && mapped && rows.everything();
  for (Effort effort{effort_among(ef, static_cast<double>(eligible) / static_cast<double>(rows.size)),
                     std::max(k, ef * 3 / 4), quick};
       effort.ef <= most && !scan_is_cheaper(eligible, rows.size, walk_cost(measure_, effort.ef), mapped);
       effort.ef *= kGrowth) {
    use_walker(&Walker::run, {*part.segment, rows, searches, effort, {}, mapped ? nullptr : cache()},
               step.work);
    ++step.walks;
    step.ef = effort.ef;
    effort.quick_start = false;
    if (std::none_of(searches.begin(), searches.end(), [](const Search& one) { return one.open; }))
      return true;
  }
  return false;
}

void Searcher::walk(const WalkJob& job) {
  Stats stats;
  use_walker(&Walker::run, job, stats);
  count(stats);
}

void Searcher::scan(const Segment& segment, const Eligible& rows, std::span<Search> searches, Stats& stats) {
  if (!segment.file().mapped() && fetching_is_cheaper(rows.expected(), rows.size))
    return use_walker(&Walker::fetch, {segment, rows, searches, {}, {}, cache()}, stats);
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
  if (idle_walkers_.empty()) idle_walkers_.push_back(std::make_unique<Walker>(measure_, disk_, budget_));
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

// Its size is for good, so it waits until no job holds much of the budget.
storage::RecordCache* Searcher::cache() {
  const std::lock_guard lock(mutex_);
  if (!cache_ && !budget_.has_jobs())
    cache_.emplace(budget_, RecordLayout(measure_).bytes,
                   std::min(budget_.spare_available() / 2, kLargestCache));
  return cache_ ? &*cache_ : nullptr;
}

void Searcher::count(const Stats& stats) {
  if (stats.distances == 0) return;
  counters_.distances.fetch_add(stats.distances, std::memory_order_relaxed);
  counters_.hops.fetch_add(stats.hops, std::memory_order_relaxed);
}

}  // namespace nnmdb::query
