#include "engine/build/build_memory.h"

#include <algorithm>
#include <mutex>

namespace nnmdb::engine {
namespace {

/// The builds that this thread has under way. One that starts in a callback of another must not wait for it.
thread_local std::size_t own_builds = 0;

std::size_t less(std::size_t bytes, std::size_t taken) { return bytes - std::min(bytes, taken); }

/// Every build leaves a little for the reads and the imports that start meanwhile.
std::size_t left_for_reads(const Store& store) {
  return std::max(store.budget.limit() / 32,
                  storage::Budget::kLastReserve + kMiB / 2 + 8 * store.measure.row_bytes());
}

/// Enough for a flush, and for searching the segments that flushes add. Nothing if a flush would not fit
/// anyway.
std::size_t left_for_writes(const Store& store) {
  const std::size_t least = store.plan.least_for_build;
  const std::size_t surplus = less(store.budget.available(), left_for_reads(store) + least);
  return surplus < least ? 0 : std::min(surplus, least + 2 * kMiB + store.budget.spare_available() / 4);
}

std::size_t rows_within(const Store& store, std::size_t memory) {
  const std::size_t threads = threads_within(memory, store.measure, store.plan.threads);
  const auto need = [&](std::size_t rows) {
    return memory_to_build(store.measure, store.settings().graph_k, threads, rows);
  };
  return less(memory, need(0)) / (need(1) - need(0) + 1);
}

}  // namespace

std::size_t rows_that_fit(const Store& store) {
  return rows_within(store, less(store.budget.available(), left_for_reads(store)));
}

BuildMemory::BuildMemory(Store& store, StagedRows& staged, bool beside_writes) : store_(store) {
  std::unique_lock taking(store.build_mutex, std::defer_lock);
  poll_until([&] {
    if (!taking.try_lock()) return false;
    if (store.builds == 0 || own_builds > 0 ||
        store.budget.available() >= store.plan.least_for_build + left_for_reads(store))
      return true;
    taking.unlock();
    return false;
  });
  const auto left = [&] { return left_for_reads(store) + (beside_writes ? left_for_writes(store) : 0); };
  if (staged.size() > rows_within(store, less(store.budget.available(), left()))) staged.spill();

  budget_.emplace(store.budget, [&, left = left()](std::size_t available) {
    const std::size_t most = less(available, left);
    threads_ = threads_within(most, store.measure, store.plan.threads);
    spills_ = store.forced_window_rows != 0 || staged.size() > rows_within(store, most);
    return std::min(most,
                    2 * memory_to_build(store.measure, store.settings().graph_k, threads_, staged.size()));
  });
  ++store.builds;
  ++own_builds;
}

BuildMemory::~BuildMemory() {
  budget_.reset();
  --store_.builds;
  --own_builds;
}

}  // namespace nnmdb::engine
