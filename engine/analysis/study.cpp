#include "engine/analysis/study.h"

#include <fmt/core.h>
#include <unistd.h>

#include <utility>

#include "base/counted.h"
#include "nnmdb/analysis.h"
#include "query/snapshot/residence.h"

namespace nnmdb::analysis {
namespace {

/// Working memory for a batch of lists, a sorter and the portions of tables.
constexpr std::size_t kWorkingBuffers = 3 * kMiB;
/// Stays with the handle, for searches and for writing tables to disk.
constexpr std::size_t kHeadroom = storage::Budget::kLastReserve + kMiB;
/// Arrays take whole pages.
constexpr std::size_t kRounding = 16 * storage::kPage;

/// Under a larger budget, a filter or a search before may load more of them, and layers are never given up.
std::size_t memory_of_layers(const query::RowMetric& measure, const query::Snapshot& snapshot) {
  std::size_t bytes = 0;
  for (const query::LiveSegment& part : snapshot.segments)
    bytes += query::Layers::memory(measure, part.segment->header().layer_sizes);
  return bytes;
}

}  // namespace

Study::Study(engine::BuildSite& own_site, std::shared_ptr<const query::Snapshot> moment,
             std::unique_ptr<query::Selection> chosen, const Need& need)
    : site(own_site),
      snapshot_(std::move(moment)),
      selection_(std::move(chosen)),
      rows_(*selection_, site.scratch.budget) {
  storage::Budget& budget = site.scratch.budget;
  const std::size_t answer = need.answer * size() + kRounding;
  const std::size_t working = need.working * size() + kWorkingBuffers;
  const std::size_t all = answer + working + need.beside + kHeadroom;
  if (budget.available() < all) query::give_up_residence(snapshot());
  try {
    // A charge also takes memory back from a background merge.
    static_cast<void>(budget.charge(all));
    answer_.emplace(budget, [&](std::size_t /*available*/) { return answer; });
    working_.emplace(budget, [&](std::size_t /*available*/) { return working; });
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::budget) throw;
    const std::size_t enough = site.plan.total + all - std::min(all, budget.available()) +
                               memory_of_layers(site.measure, snapshot());
    throw Error(ErrorKind::budget,
                fmt::format("a memory budget of {:.4g}M is too small to {} {}: give at least {}M",
                            static_cast<double>(site.plan.total) / kMiB, need.work, counted(size(), "row"),
                            enough / kMiB + 1));
  }
}

storage::Scratch Study::scratch(storage::Budget& budget) const {
  const std::filesystem::path& own = site.scratch.directory;
  std::error_code error;
  const std::filesystem::path other =
      ::access(own.c_str(), W_OK) == 0 ? own : std::filesystem::temp_directory_path(error);
  return {budget, site.scratch.disk, error ? own : other};
}

std::unique_ptr<query::Selection> select_rows(const query::Snapshot& snapshot, const std::string& where,
                                              const Params& params, storage::Budget& budget) {
  return std::make_unique<query::Selection>(snapshot, SearchOptions{.where = where, .params = params},
                                            budget);
}

void prepare_query(const query::RowMetric& measure, query::RowFinder& rows, query::Place place,
                   query::Query& query) {
  const std::byte* row = rows.row(place);
  measure.prepare_row(row, query, measure.is_partial(row) ? rows.details(place).whole : std::string_view());
}

void check_neighbors(std::size_t k) {
  if (k < 1 || k > kMaxNeighbors) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("k is {}, but must be from 1 to {}", k, kMaxNeighbors));
  }
}

}  // namespace nnmdb::analysis
