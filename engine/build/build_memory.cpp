#include "engine/build/build_memory.h"

#include <algorithm>
#include <mutex>

namespace nnmdb::engine {
namespace {

std::size_t less(std::size_t bytes, std::size_t taken) { return bytes - std::min(bytes, taken); }

/// Every build leaves a little for the reads and the imports that start meanwhile.
std::size_t left_for_reads(const BuildSite& site) {
  return std::max(site.scratch.budget.limit() / 32,
                  storage::Budget::kLastReserve + kMiB / 2 + 8 * site.measure.row_bytes());
}

/// Enough for a flush, and for searching the segments that flushes add. Nothing if a flush would not fit
/// anyway.
std::size_t left_for_writes(const BuildSite& site, std::size_t tables) {
  const std::size_t least = site.plan.least_for_build;
  const std::size_t surplus = less(site.scratch.budget.available(), left_for_reads(site) + least + tables);
  return surplus < least ? 0
                         : std::min(surplus, least + 2 * kMiB + site.scratch.budget.spare_available() / 4);
}

std::size_t rows_within(const BuildSite& site, std::size_t memory) {
  const std::size_t threads = threads_within(memory, site.measure, site.plan.threads);
  const auto need = [&](std::size_t rows) {
    return memory_to_build(site.measure, site.graph_k, threads, rows);
  };
  return less(memory, need(0)) / (need(1) - need(0) + 1);
}

}  // namespace

std::size_t rows_that_fit(const BuildSite& site) {
  return rows_within(site, less(site.scratch.budget.available(), left_for_reads(site)));
}

std::unique_lock<std::mutex> BuildMemory::wait_for_room(std::size_t tables) {
  BuildSite& site = site_;
  std::unique_lock taking(site.mutex, std::defer_lock);
  const Waiting waiting([] { return "memory, which another build of this handle has"; });
  poll_until([&] {
    if (!taking.try_lock()) return false;
    // A build that starts in a callback of another must not wait for it.
    if (site.builders.empty() || std::ranges::count(site.builders, thread_) > 0 ||
        site.scratch.budget.available() >= site.plan.least_for_build + tables + left_for_reads(site))
      return true;
    taking.unlock();
    return false;
  });
  return taking;
}

BuildMemory::BuildMemory(BuildSite& site, StagedRows& staged, bool beside_writes, bool in_parts)
    : site_(site) {
  const auto taking = wait_for_room(0);
  const auto left = [&] { return left_for_reads(site) + (beside_writes ? left_for_writes(site, 0) : 0); };
  if (in_parts || staged.size() > rows_within(site, less(site.scratch.budget.available(), left())))
    staged.spill();

  budget_.emplace(site.scratch.budget, [&, left = left()](std::size_t available) {
    const std::size_t most = less(available, left);
    spills_ = in_parts || site.forced_window_rows != 0 || staged.size() > rows_within(site, most);
    threads_ = threads_within(most, site.measure, site.plan.threads, spills_);
    return std::min(most, 2 * memory_to_build(site.measure, site.graph_k, threads_, staged.size()));
  });
  site.builders.push_back(thread_);
}

BuildMemory::BuildMemory(BuildSite& site, std::size_t least, std::size_t wanted, bool beside_writes)
    : site_(site) {
  const auto taking = wait_for_room(least);
  // Its searches take their walkers from the handle.
  const std::size_t left =
      left_for_reads(site) +
      (beside_writes ? left_for_writes(site, least + query::Walker::memory(site.measure)) : 0) +
      query::Walker::memory(site.measure);
  budget_.emplace(site.scratch.budget, [&](std::size_t available) {
    const std::size_t most = less(available, left);
    threads_ = threads_within(most, site.measure, site.plan.threads);
    const std::size_t need = wanted + wanted / 2 + memory_to_build(site.measure, site.graph_k, threads_, 0);
    spills_ = site.forced_window_rows != 0 || need > most;
    return std::min(most, 2 * need);
  });
  site.builders.push_back(thread_);
}

BuildMemory::~BuildMemory() {
  budget_.reset();
  const std::lock_guard lock(site_.mutex);
  site_.builders.erase(std::ranges::find(site_.builders, thread_));
}

}  // namespace nnmdb::engine
