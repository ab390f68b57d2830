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

inline void visit_row(const Row& row, nnmdb_row_visitor visit, void* context) {
  const bool is_set = row.vector.empty();
  const nnmdb_row shown{id_for_c(row.id), row.vector.size() + row.members.size(),
                        is_set ? nullptr : row.vector.data(), is_set ? row.members.data() : nullptr,
                        row.attributes.c_str()};
  go_on_unless(present(visit, "the visitor")(context, &shown));
}

// Without a visitor, these two do nothing.

inline void visit_texts(std::span<const std::string> texts, nnmdb_text_visitor visit, void* context) {
  if (visit == nullptr) return;
  for (const std::string& text : texts) go_on_unless(visit(context, text.c_str()));
}

inline void visit_steps(std::span<const SearchStep> steps, nnmdb_step_visitor visit, void* context) {
  if (visit == nullptr) return;
  for (const SearchStep& step : steps) {
    const nnmdb_search_step shown{step.segment.c_str(), step.rows,      step.matching_rows,
                                  step.walks,           step.ef,        step.scanned,
                                  step.work.distances,  step.work.hops, step.work.reads};
    go_on_unless(visit(context, &shown));
  }
}

/// Sets the fields that the caller's header has of a struct that starts with its size, unless it is NULL.
template <class T>
void fill(T* out, T all) {
  if (out == nullptr) return;
  check_size(out);
  all.size = out->size;
  std::memcpy(out, &all, all.size);
}

inline void report_count(std::uint64_t count, std::uint64_t* place) {
  if (place != nullptr) *place = count;
}

}  // namespace nnmdb::c
