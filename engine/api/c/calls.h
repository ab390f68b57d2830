#pragma once

// What all functions of the C API share: the handle, and the way from an exception to a status.

#include <memory>
#include <optional>

#include "engine/api/c/arguments.h"
#include "storage/runtime/task.h"

// NOLINTNEXTLINE(readability-identifier-naming): the name is that of nnmdb.h.
struct nnmdb_db {
  std::optional<nnmdb::Database> database;
  std::optional<nnmdb::View> snapshot;
};

namespace nnmdb::c {

/// Also keeps its message for nnmdb_error_message().
nnmdb_status status_of_current_exception() noexcept;

template <class Work>
nnmdb_status guarded(Work work) noexcept {
  try {
    work();
    return NNMDB_OK;
  } catch (...) {
    return status_of_current_exception();
  }
}

/// Puts what `make` returns behind a new handle.
template <class Handle, class Make>
nnmdb_status returning(Handle** handle, Make make) noexcept {
  return guarded([&] {
    *present(handle, "the place for the handle") = nullptr;
    *handle = std::make_unique<Handle>(make()).release();
  });
}

inline const View& reading(const nnmdb_db* db) {
  return present(db, "db")->snapshot ? *db->snapshot : db->database.value();
}

inline Database& writing(nnmdb_db* db) {
  if (!present(db, "db")->database) refuse_argument("a snapshot cannot be written to");
  return *db->database;
}

inline nnmdb_id id_for_c(const Id& id) {
  return id.is_text() ? nnmdb_id{0, id.text().c_str(), id.text().size()} : nnmdb_id{id.number(), nullptr, 0};
}

/// Takes what a visitor has returned.
inline void go_on_unless(int stop) {
  if (stop != 0) throw_cancelled();
}

inline void visit_row(const Row& row, nnmdb_row_visitor visit, void* context) {
  const bool is_set = row.vector.empty();
  const nnmdb_row shown{id_for_c(row.id), row.vector.size() + row.members.size(),
                        is_set ? nullptr : row.vector.data(), is_set ? row.members.data() : nullptr,
                        row.attributes.c_str()};
  go_on_unless(present(visit, "the visitor")(context, &shown));
}

inline void report_count(std::uint64_t count, std::uint64_t* place) {
  if (place != nullptr) *place = count;
}

}  // namespace nnmdb::c
