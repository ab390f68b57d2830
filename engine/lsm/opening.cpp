#include "engine/lsm/opening.h"

#include <fmt/core.h>

#include "base/counted.h"
#include "engine/build/memory_plan.h"
#include "storage/io/directory.h"

namespace nnmdb::engine {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t kDefaultGraphK = 32;

void check_limit(const char* name, std::size_t value, std::size_t limit) {
  if (value > limit)
    throw Error(ErrorKind::invalid_argument,
                fmt::format("{} is {}, but can be at most {}", name, value, limit));
}

}  // namespace

std::shared_ptr<storage::Catalog> open_catalog(const fs::path& path, const Options& options) {
  check_limit("the number of dimensions", options.dimensions, kMaxDimensions);
  check_limit("graph_k", options.graph_k, kMaxGraphK);
  check_limit("the metric's number", static_cast<std::size_t>(options.metric.value_or(Metric::l2)),
              static_cast<std::size_t>(Metric::jaccard));
  check_limit("the type's number", static_cast<std::size_t>(options.type.value_or(ElementType::f32)),
              static_cast<std::size_t>(ElementType::set));
  check_limit("the number of the ids' kind", static_cast<std::size_t>(options.ids.value_or(IdKind::integer)),
              static_cast<std::size_t>(IdKind::text));
  check_limit("the layout's number", static_cast<std::size_t>(options.layout.value_or(Layout::automatic)),
              static_cast<std::size_t>(Layout::compact));
  if (options.timeout && !(options.timeout->count() >= 0)) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("the timeout is {} s, but must be 0 or more", options.timeout->count()));
  }
  std::optional<storage::Settings> create;
  std::error_code ignored;
  if ((options.dimensions != 0 || options.metric == Metric::jaccard) && !options.read_only &&
      !fs::exists(storage::catalog_path(path), ignored)) {
    const query::RowMetric measure(options.metric.value_or(Metric::l2), options.dimensions, options.type);
    create = {options.dimensions, measure.metric(), options.graph_k != 0 ? options.graph_k : kDefaultGraphK,
              options.ids.value_or(IdKind::integer), measure.type()};
    create->set_layout(options.layout.value_or(Layout::automatic));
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
