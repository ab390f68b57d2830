#pragma once

#include <nanobind/nanobind.h>

#include <memory>

#include "nnmdb/database.h"
#include "tools/python/module/calls.h"

namespace nnmdb::python {

/// A database or a snapshot. Each call holds on to it, so another thread may close it at any time.
struct Handle {
  /// Returns work(view), which runs without the GIL.
  template <class Work>
  auto read(Work work) const {
    const std::shared_ptr<const View> held = view;
    if (!held) throw Error(ErrorKind::invalid_argument, "the database is closed");
    return released([&] { return work(*held); });
  }

  template <class Work>
  auto write(Work work) const {
    if (database == nullptr) throw Error(ErrorKind::invalid_argument, "a snapshot cannot be written to");
    return read([&](const View& /*held*/) { return work(*database); });
  }

  std::shared_ptr<View> view;
  Database* database = nullptr;
  IdKind ids = IdKind::integer;
};

void bind_reads(nb::module_& module, nb::class_<Handle>& handle);
void bind_query(nb::class_<Handle>& handle);
void bind_listing(nb::module_& module, nb::class_<Handle>& handle);
void bind_analysis(nb::class_<Handle>& handle);
void bind_writes(nb::module_& module, nb::class_<Handle>& handle);
void bind_helpers(nb::module_& module);
void bind_knn(nb::module_& module);

}  // namespace nnmdb::python
