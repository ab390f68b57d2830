#pragma once

// What all functions of the C API share: the handle, and the way from an exception to a status.

#include <memory>
#include <optional>

#include "engine/api/c/arguments.h"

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

inline void report_count(std::uint64_t count, std::uint64_t* place) {
  if (place != nullptr) *place = count;
}

}  // namespace nnmdb::c
