#include "engine/analysis/other_database.h"

#include <fmt/core.h>

#include <algorithm>

#include "engine/lsm/opening.h"
#include "engine/lsm/snapshot_loader.h"

namespace nnmdb::analysis {
namespace {

namespace fs = std::filesystem;

/// Of its memory, one part in this many is kept from maps and codes, for the searches.
constexpr std::size_t kSearchShare = 8;
/// Leaves room for the walkers of this many threads, with their buffers.
constexpr std::size_t kMemoryPerThread = 2 * kMiB * query::Searcher::kWalkerShare;

/// A map of all files, and as much again for codes and layers.
std::size_t memory_to_hold(const fs::path& path, std::size_t threads) {
  std::size_t bytes = 0;
  std::error_code error;
  for (fs::directory_iterator file(path, error), end; !error && file != end; file.increment(error)) {
    // A merge may have removed it since.
    std::error_code gone;
    if (const std::size_t size = file->file_size(gone); !gone) bytes += size;
  }
  return 2 * bytes + threads * kMemoryPerThread;
}

storage::Charge take_spare(storage::Budget& budget, std::size_t bytes) {
  auto spare = budget.try_charge_spare(bytes);
  return spare ? std::move(*spare) : budget.charge(bytes);
}

}  // namespace

void check_joinable(const fs::path& source, const storage::Settings& own, const fs::path& target,
                    const storage::Settings& other) {
  try {
    engine::check_settings(target, other, {.metric = own.metric});
    // Those of sets only bound their members.
    if (own.type != ElementType::set) engine::check_settings(target, other, {.dimensions = own.dimensions});
  } catch (const Error& error) {
    throw Error(error.kind(), fmt::format("cannot join {}: {}", source.string(), error.what()));
  }
}

std::size_t OtherDatabase::least_memory(const query::RowMetric& measure) {
  return 6 * kMiB + 2 * query::Walker::memory(measure);
}

OtherDatabase::OtherDatabase(engine::BuildSite& site, const fs::path& path, storage::Catalog& catalog)
    : measure_(catalog.settings().metric, catalog.settings().dimensions, catalog.settings().type),
      memory_(
          std::max(std::min(memory_to_hold(path, site.plan.threads), site.scratch.budget.spare_available()),
                   least_memory(measure_))),
      charge_(take_spare(site.scratch.budget, memory_)),
      budget_(memory_, memory_ - std::max(memory_ / kSearchShare, least_memory(measure_) / 2)),
      searcher_(measure_, site.scratch.disk, budget_, site.counters, site.plan.threads),
      snapshot_(engine::SnapshotLoader(path, catalog, {measure_, site.scratch.disk, budget_}).current()) {}

}  // namespace nnmdb::analysis
