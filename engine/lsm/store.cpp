#include "engine/lsm/store.h"

#include <fmt/core.h>

#include <cstdlib>

#include "base/counted.h"
#include "storage/io/directory.h"
#include "storage/runtime/fork.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kDefaultGraphK = 32;

void check_limit(const char* name, std::size_t value, std::size_t limit) {
  if (value > limit)
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{} is {}, but can be at most {}", name, value, limit));
}

std::shared_ptr<storage::Catalog> open_catalog(const fs::path& path, const Options& options) {
  check_limit("the number of dimensions", options.dimensions, kMaxDimensions);
  check_limit("graph_k", options.graph_k, kMaxGraphK);
  check_limit("the metric's number", static_cast<std::size_t>(options.metric.value_or(Metric::l2)),
              static_cast<std::size_t>(Metric::jaccard));
  check_limit("the type's number", static_cast<std::size_t>(options.type.value_or(ElementType::f32)),
              static_cast<std::size_t>(ElementType::set));
  check_limit("the number of the ids' kind", static_cast<std::size_t>(options.ids.value_or(IdKind::integer)),
              static_cast<std::size_t>(IdKind::text));
  std::optional<storage::Settings> create;
  std::error_code ignored;
  if ((options.dimensions != 0 || options.metric == Metric::jaccard) && !options.read_only &&
      !fs::exists(storage::catalog_path(path), ignored)) {
    const query::RowMetric measure(options.metric.value_or(Metric::l2), options.dimensions, options.type);
    create = {options.dimensions, measure.metric(), options.graph_k != 0 ? options.graph_k : kDefaultGraphK,
              options.ids.value_or(IdKind::integer), measure.type()};
    // A budget that is too small is refused before anything is created.
    static_cast<void>(MemoryPlan(options, measure));
  }
  try {
    auto catalog = storage::Catalog::open(path, create);
    check_settings(path, catalog->settings(), options);
    return catalog;
  } catch (const fs::filesystem_error& error) {
    storage::throw_system_error(error.code().value(), "open", path.string());
  }
}

/// A relative path would break when the process changes its directory.
fs::path anchored(const fs::path& path) {
  if (path.empty()) throw Error(ErrorKind::invalid_argument, "the database's path is empty");
  std::error_code error;
  fs::path absolute = fs::absolute(path, error);
  if (error) storage::throw_system_error(error.value(), "open", path.string());
  return absolute;
}

std::size_t window_rows_from_environment() {
  const char* variable = std::getenv("NNMDB_WINDOW_ROWS");
  return variable == nullptr ? 0 : std::strtoul(variable, nullptr, 10);
}

}  // namespace

Store::Store(const fs::path& path, const Options& options)
    : born(storage::fork_count()),
      directory(anchored(path)),
      read_only(options.read_only),
      durability(options.durability),
      forced_window_rows(window_rows_from_environment()),
      catalog(open_catalog(path, options)),
      background_compaction(options.background_compaction && !read_only && catalog->permitted()),
      measure(settings().metric, settings().dimensions, settings().type),
      plan(options, measure),
      budget(plan.accounted, plan.spare),
      threads(plan.threads, options.threads == 0),
      task{threads, options.interrupted, options.progress},
      searcher(measure, disk, budget, counters, plan.threads),
      snapshots(directory, *catalog, measure, disk, budget),
      compactor(threads, budget) {
  snapshots.current();
}

void Store::check_process() const {
  if (born == storage::fork_count()) return;
  throw Error(ErrorKind::invalid_argument,
              fmt::format("{} was opened before a fork: open it again in this process", directory.string()));
}

void Store::check_writable() const {
  if (read_only)
    throw Error(ErrorKind::invalid_argument, fmt::format("{} was opened read-only", directory.string()));
}

void Store::sync() {
  // The flag stays, since another thread may make a relaxed commit meanwhile. The next full one clears it.
  if (unsynced) catalog->sync();
}

void check_settings(const fs::path& path, const storage::Settings& found, const Options& wanted) {
  const auto refuse = [&](const std::string& has, const auto& other) {
    throw Error(ErrorKind::incompatible, fmt::format("{} has {}, not {}", path.string(), has, other));
  };
  if (wanted.dimensions != 0 && wanted.dimensions != found.dimensions)
    refuse(counted(found.dimensions, "dimension"), wanted.dimensions);
  if (wanted.metric && *wanted.metric != found.metric)
    refuse(fmt::format("the metric {}", to_string(found.metric)), to_string(*wanted.metric));
  if (wanted.graph_k != 0 && wanted.graph_k != found.graph_k)
    refuse(fmt::format("graph_k {}", found.graph_k), wanted.graph_k);
  if (wanted.type && *wanted.type != found.type)
    refuse(fmt::format("the type {}", to_string(found.type)), to_string(*wanted.type));
  const auto name = [](IdKind kind) { return kind == IdKind::text ? "text ids" : "integer ids"; };
  if (wanted.ids && *wanted.ids != found.ids) refuse(name(found.ids), name(*wanted.ids));
}

}  // namespace nnmdb::engine
