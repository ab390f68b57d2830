// nnmdb._core. The package around it converts the arguments, and holds the documentation.

#include <nanobind/nanobind.h>
#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "tools/python/module/columns.h"
#include "tools/python/module/handle.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

using Name = std::optional<std::string>;

Handle open_database(const std::filesystem::path& path, std::size_t dimensions, const Name& metric,
                     const Name& type, const Name& ids, std::size_t graph_k, std::uint64_t memory,
                     std::size_t threads, bool read_only, bool relaxed, bool background_compaction,
                     nb::handle progress, const Name& layout, std::optional<double> timeout,
                     bool reopen_after_fork) {
  Options options{.dimensions = dimensions,
                  .graph_k = graph_k,
                  .memory = memory,
                  .threads = threads,
                  .read_only = read_only,
                  .durability = relaxed ? Durability::relaxed : Durability::full,
                  .background_compaction = background_compaction,
                  .progress = progress_of(progress),
                  .interrupted = SignalWatch::has_raised,
                  .reopen_after_fork = reopen_after_fork};
  if (timeout) options.timeout.emplace(*timeout);
  if (metric) options.metric = parse_metric(*metric);
  if (type) options.type = parse_element_type(*type);
  if (layout) options.layout = parse_layout(*layout);
  if (ids) options.ids = parse_id_kind(*ids);
  return released([&] {
    const auto database = std::make_shared<Database>(Database::open(path, options));
    return Handle{database, database.get(), database->info().ids};
  });
}

void close_handle(Handle& handle) {
  const std::shared_ptr<View> held = std::move(handle.view);
  if (!held || handle.database == nullptr) return;
  // A call that is still running closes it when it ends.
  const bool is_last = held.use_count() == 1;
  released([&] { is_last ? handle.database->close() : handle.database->sync(); });
}

void restore_backup(const std::filesystem::path& backup, const std::filesystem::path& path,
                    std::uint64_t memory, std::optional<double> timeout, nb::handle progress) {
  Options options{
      .memory = memory, .progress = progress_of(progress), .interrupted = SignalWatch::has_raised};
  if (timeout) options.timeout.emplace(*timeout);
  released([&] { Database::restore(backup, path, options); });
}

nb::object salvage_rows(const std::filesystem::path& path, nb::handle visit, std::uint64_t memory,
                        std::size_t threads) {
  const Salvage result = released([&] {
    const auto pass_on = [&](const Row& row) { with_gil([&] { visit(to_python(row)); }); };
    return Database::salvage(path, pass_on,
                             {.memory = memory, .threads = threads, .interrupted = SignalWatch::has_raised});
  });
  nb::list faults;
  for (const std::string& fault : result.faults) faults.append(to_text(fault));
  return nb::make_tuple(result.rows, result.lost_rows, faults);
}

}  // namespace
}  // namespace nnmdb::python

NB_MODULE(_core, module) {        // NOLINT
  using namespace nnmdb::python;  // NOLINT(google-build-using-namespace)
  // A database that is still open at exit is no fault.
  nb::set_leak_warnings(false);
  translate_errors();
  module.attr("version") = to_text(nnmdb::version());
  module.attr("MAX_K") = nnmdb::kMaxK;
  module.def("parse_size", [](const std::string& text) { return nnmdb::parse_size(text); });
  module.def("salvage", salvage_rows);

  nb::class_<Handle> handle(module, "Handle");
  const nb::arg any;
  const auto or_none = nb::arg().none();
  module.def("open", open_database, any, any, or_none, or_none, or_none, any, any, any, any, any, any,
             or_none, or_none, or_none, any);
  module.def("restore", restore_backup, any, any, any, or_none, or_none);
  handle.def("close", close_handle);
  handle.def("is_closed", [](const Handle& self) { return !self.view; });
  bind_reads(module, handle);
  bind_query(handle);
  bind_listing(module, handle);
  bind_analysis(handle);
  bind_writes(module, handle);
  bind_columns(module);
  bind_knn(module);
  bind_helpers(module);
}
