#include "engine/api/store.h"

#include <fmt/core.h>

#include "engine/lsm/compaction.h"
#include "engine/lsm/opening.h"
#include "storage/runtime/fork.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

/// A relative path would break when the process changes its directory.
fs::path anchored(const fs::path& path) {
  if (path.empty()) throw Error(ErrorKind::invalid_argument, "the database's path is empty");
  std::error_code error;
  fs::path absolute = fs::absolute(path, error);
  if (error) storage::throw_system_error(error.value(), "open", path.string());
  return absolute;
}

storage::Budget budget_for(const Options& options, const MemoryPlan& plan) {
  if (options.memory != 0) return {plan.accounted, plan.spare};
  // A flush beside a merge, their input, and the part of the whole that each build leaves to reads.
  return {plan.accounted, plan.spare, {.assured = 3 * plan.least_for_build + plan.accounted / 32}};
}

}  // namespace

Store::Store(const fs::path& path, const Options& options, Role own_role)
    : born(storage::fork_count()),
      directory(anchored(path)),
      role(own_role),
      read_only(options.read_only || role == Role::successor),
      catalog(open_catalog(path, options)),
      background_compaction(options.background_compaction && !read_only && catalog->permitted()),
      measure(settings().metric, settings().dimensions, settings().type),
      plan(options, measure),
      budget(budget_for(options, plan)),
      threads(plan.threads, options.threads == 0),
      task{threads, options.interrupted, options.progress, false, options.timeout},
      searcher(measure, disk, budget, counters, plan.threads),
      site{measure,
           settings().graph_k,
           plan,
           {budget, disk, directory},
           counters,
           searcher,
           [this] { return ledger.snapshots.current()->settings.text; }},
      ledger{directory,
             *catalog,
             {measure, disk, budget},
             options.durability,
             AskedLayout{read_only ? std::nullopt : options.layout},
             [this] { return searcher.in_use(); },
             [this] {
               flusher.nudge();
               compactor.nudge();
             }},
      compactor(threads, budget, directory),
      flusher(ledger, site, compactor, threads, background_compaction) {
  ledger.snapshots.current();
  if (options.memory == 0) tenant.emplace(ledger.snapshots, searcher, budget);
}

void Store::start() {
  if (background_compaction) compactor.start(background_merges(ledger, site));
}

void Store::stop() {
  compactor.stop();
  flusher.close();
  ledger.sync();
}

void Store::check_process() const {
  if (born == storage::fork_count()) return;
  throw Error(ErrorKind::invalid_argument,
              fmt::format("this work on {} was begun before a fork: begin it again in this process",
                          directory.string()));
}

void Store::check_writable() const {
  if (role == Role::successor) storage::throw_replaced(catalog->path());
  if (read_only)
    throw Error(ErrorKind::invalid_argument, fmt::format("{} was opened read-only", directory.string()));
}

}  // namespace nnmdb::engine
