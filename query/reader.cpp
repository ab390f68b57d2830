#include "query/reader.h"

#include <algorithm>
#include <utility>

#include "query/effort.h"
#include "query/parallel.h"
#include "query/scan.h"

namespace nnmdb::query {
namespace {

/// A thread's searches and their results stay within this, so a scan finds them in its cache.
constexpr std::size_t kBatchBytes = 256 * kKiB;
/// Below this many queries a thread, starting threads costs more than it saves.
constexpr std::size_t kLeastBatch = 4;
/// A cache beyond this size is rarely filled, and would keep later segments from being mapped.
constexpr std::size_t kLargestCache = 4096 * kMiB;

/// The effort to walk a part with, or nothing if it should be scanned.
std::optional<std::size_t> choose_effort(const Part& part, const SearchOptions& options, std::size_t k) {
  if (options.exact) return std::nullopt;
  const auto wanted = options.ef != 0 ? options.ef : effort_for(part.entry.recalls, options.recall, k);
  if (!wanted || scan_is_cheaper(part.live_rows(), std::max(*wanted, k))) return std::nullopt;
  return std::max(*wanted, k);
}

}  // namespace

Reader::Reader(const Measure& measure, storage::Disk& disk, storage::Budget& budget, Counters& counters,
               std::size_t threads)
    : measure_(measure), disk_(disk), budget_(budget), counters_(counters), threads_(threads) {
  idle_walkers_.push_back(std::make_unique<Walker>(measure_, disk_, budget_));
}

std::size_t Reader::batch_size(std::size_t k) const {
  return std::max<std::size_t>(kBatchBytes / (measure_.row_bytes() + k * sizeof(Nearest::Entry)), 1);
}

std::vector<Hits> Reader::search(const Snapshot& snapshot, Vectors queries, const SearchOptions& options) {
  std::vector<Hits> results(queries.size());
  const std::size_t k = std::min(options.k, snapshot.live_rows());
  if (k == 0) return results;
  // Equal shares, so that the threads end together.
  const std::size_t batches = round_up(divide_up(queries.size(), batch_size(k)), threads_);
  const std::size_t grain = std::max(divide_up(queries.size(), std::max<std::size_t>(batches, 1)),
                                     std::min(kLeastBatch, batch_size(k)));
  parallel_for(threads_, {0, queries.size()}, grain, [&](Range batch, std::size_t /*thread*/) {
    std::vector<Search> searches(batch.size());
    for (std::size_t index = 0; index < batch.size(); ++index) {
      measure_.prepare(queries[batch.first + index], searches[index].query);
      searches[index].nearest.reset(k);
    }
    search(snapshot, searches, options);
    for (std::size_t index = 0; index < batch.size(); ++index) {
      results[batch.first + index] = to_hits(measure_, searches[index].nearest.entries());
    }
  });
  return results;
}

void Reader::search(const Snapshot& snapshot, std::span<Search> searches, const SearchOptions& options,
                    std::optional<std::size_t> skipped) {
  if (searches.empty()) return;
  // Every segment gets its layers or its map before the cache takes what is left.
  snapshot.prepare_for_search();
  Stats stats;
  for (std::size_t index = 0; index < snapshot.parts.size(); ++index) {
    if (index == skipped) continue;
    const Part& part = snapshot.parts[index];
    const Segment& segment = *part.segment;
    if (const auto ef = choose_effort(part, options, searches[0].nearest.k())) {
      walk({segment, part.dead, searches, *ef, {}, segment.file().mapped() ? nullptr : cache()});
    } else {
      scan_segment(segment, part.dead, {0, segment.size()}, searches, stats);
    }
  }
  scan_buffer(measure_, snapshot.buffer, searches, stats);
  count(stats);
}

void Reader::walk(const WalkJob& job) {
  std::unique_ptr<Walker> walker = borrow_walker();
  Stats stats;
  try {
    walker->run(job, stats);
  } catch (...) {
    walker->abandon();
    give_back(std::move(walker));
    throw;
  }
  give_back(std::move(walker));
  count(stats);
}

std::unique_ptr<Walker> Reader::borrow_walker() {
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

void Reader::give_back(std::unique_ptr<Walker> walker) {
  {
    const std::lock_guard lock(mutex_);
    --busy_walkers_;
    idle_walkers_.push_back(std::move(walker));
  }
  walker_returned_.notify_all();
}

// Its size is for good, so it waits until no job holds much of the budget.
storage::RecordCache* Reader::cache() {
  const std::lock_guard lock(mutex_);
  if (!cache_ && !budget_.has_jobs())
    cache_.emplace(budget_, RecordLayout(measure_).bytes,
                   std::min(budget_.spare_available() / 2, kLargestCache));
  return cache_ ? &*cache_ : nullptr;
}

void Reader::count(const Stats& stats) {
  if (stats.distances == 0) return;
  counters_.distances.fetch_add(stats.distances, std::memory_order_relaxed);
  counters_.hops.fetch_add(stats.hops, std::memory_order_relaxed);
}

}  // namespace nnmdb::query
