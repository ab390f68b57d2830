#include <nanobind/stl/filesystem.h>
#include <nanobind/stl/string.h>

#include <utility>

#include "tools/python/module/handle.h"
#include "tools/python/module/values.h"

namespace nnmdb::python {
namespace {

/// The rows of a put.
struct RowsArgument {
  RowsArgument(nb::handle given_ids, nb::handle given_points, nb::handle given_attributes)
      : held_ids(given_ids), held_points(given_points), attributes(texts_of(given_attributes)) {}

  const IdsArgument held_ids;
  const PointsArgument held_points;
  const std::vector<std::string> attributes;
  const Ids ids = held_ids.get();
  const Points points = held_points.get();
};

/// Deletes the rows, or updates them if there are patches: one for all, or one for each id.
void add_edit(Batch& batch, nb::handle ids, nb::handle filter, const std::vector<std::string>& patches) {
  if (!filter.is_none()) {
    const auto where = nb::cast<std::string>(filter[0]);
    const Params params = params_of(filter[1]);
    return patches.empty() ? batch.erase_where(where, params) : batch.update_where(where, patches[0], params);
  }
  const IdsArgument given(ids);
  const Ids all = given.get();
  for (std::size_t at = 0; at < all.size(); ++at)
    patches.empty() ? batch.erase(all[at]) : batch.update(all[at], patches.at(patches.size() == 1 ? 0 : at));
}

/// Each step is ids, points, attributes or patches, and a filter with its parameters. One with points puts.
void write_batch(const Handle& handle, const nb::list& steps) {
  Batch batch;
  for (const nb::handle step : steps) {
    if (step[1].is_none()) {
      add_edit(batch, step[0], step[3], texts_of(step[2]));
      continue;
    }
    const RowsArgument rows(step[0], step[1], step[2]);
    if (rows.ids.size() != rows.points.size())
      throw nb::value_error("the ids and the vectors differ in number");
    for (std::size_t at = 0; at < rows.ids.size(); ++at)
      batch.put(rows.ids[at], rows.points[at], rows.attributes.empty() ? "" : rows.attributes.at(at));
  }
  handle.write([&](Database& database) { database.write(batch); });
}

/// A call takes the import out while it runs, so that a second thread gets an error.
struct ImportHandle {
  template <class Work>
  auto use(Work work) {
    if (!import)
      throw Error(ErrorKind::invalid_argument, "the import has ended, or another thread is using it");
    struct Loan {
      ~Loan() {
        if (!owner.ended) owner.import = std::move(lent);
      }
      ImportHandle& owner;
      std::optional<Import> lent;
    } loan{*this, std::exchange(import, std::nullopt)};
    return released([&] { return work(loan.lent.value()); });
  }

  std::optional<Import> import;
  bool ended = false;
};

void bind_import(nb::module_& module, nb::class_<Handle>& handle) {
  nb::class_<ImportHandle>(module, "Import")
      .def(
          "add",
          [](ImportHandle& self, nb::handle ids, nb::handle points, nb::handle attributes) {
            const RowsArgument rows(ids, points, attributes);
            self.use([&](Import& import) { import.add(rows.ids, rows.points, rows.attributes); });
          },
          nb::arg(), nb::arg(), nb::arg().none())
      .def("first_free_id",
           [](ImportHandle& self) { return self.use([](Import& import) { return import.first_free_id(); }); })
      .def("commit", [](ImportHandle& self) { self.use([](Import& import) { import.commit(); }); })
      .def("abandon", [](ImportHandle& self) {
        self.ended = true;
        self.import.reset();
      });
  handle.def("begin_import", [](const Handle& self, bool compact) {
    return ImportHandle{self.write([&](Database& database) { return database.begin_import({compact}); })};
  });
}

}  // namespace

void bind_writes(nb::module_& module, nb::class_<Handle>& handle) {
  handle.def(
      "put",
      [](const Handle& self, nb::handle ids, nb::handle points, nb::handle attributes) {
        const RowsArgument rows(ids, points, attributes);
        self.write([&](Database& database) { database.put(rows.ids, rows.points, rows.attributes); });
      },
      nb::arg(), nb::arg(), nb::arg().none());
  handle.def("write", write_batch);
  handle.def("update", [](const Handle& self, nb::handle ids, nb::handle given) {
    const IdsArgument updated(ids);
    const std::vector<std::string> patches = texts_of(given);
    return self.write([&, all = updated.get()](Database& database) {
      return patches.size() == 1 ? database.update(all, patches[0]) : database.update(all, patches);
    });
  });
  handle.def("update_where",
             [](const Handle& self, const std::string& where, nb::handle params, const std::string& patch) {
               return self.write([&, values = params_of(params)](Database& database) {
                 return database.update_where(where, patch, values);
               });
             });
  handle.def("erase", [](const Handle& self, nb::handle ids) {
    const IdsArgument erased(ids);
    return self.write([all = erased.get()](Database& database) { return database.erase(all); });
  });
  handle.def("erase_where", [](const Handle& self, const std::string& where, nb::handle params) {
    return self.write(
        [&, values = params_of(params)](Database& database) { return database.erase_where(where, values); });
  });
  handle.def("merge", [](const Handle& self, const nb::list& others, const std::string& on_conflict,
                         std::int64_t id_offset, bool auto_id_offset, const std::string& id_prefix,
                         const std::string& tag) {
    std::vector<std::filesystem::path> paths;
    for (const nb::handle other : others) paths.push_back(nb::cast<std::filesystem::path>(other));
    const MergeResult result = self.write([&](Database& database) {
      return database.merge_counted(
          paths, {parse_on_conflict(on_conflict), id_offset, auto_id_offset, id_prefix, tag});
    });
    nb::list offsets;
    for (const std::int64_t offset : result.id_offsets) offsets.append(offset);
    return nb::make_tuple(result.added, result.replaced, result.passed_over, offsets);
  });
  handle.def("compact_as", [](const Handle& self, const std::string& layout) {
    self.write([&](Database& database) { database.compact_as(parse_layout(layout)); });
  });
  const auto bind = [&](const char* name, void (Database::*call)()) {
    handle.def(name,
               [call](const Handle& self) { self.write([&](Database& database) { (database.*call)(); }); });
  };
  bind("sync", &Database::sync);
  bind("compact", &Database::compact);
  bind("pause_compaction", &Database::pause_compaction);
  bind("resume_compaction", &Database::resume_compaction);
  bind("wait_for_compaction", &Database::wait_for_compaction);
  bind_import(module, handle);
}

}  // namespace nnmdb::python
