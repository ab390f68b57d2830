#include "engine/api/c/calls.h"

namespace nnmdb::c {

extern "C" {

nnmdb_status nnmdb_compact(nnmdb_db* db) {
  return guarded([&] { writing(db).compact(); });
}

nnmdb_status nnmdb_compact_as(nnmdb_db* db, const char* layout) {
  return guarded([&] { writing(db).compact_as(parse_layout(present(layout, "layout"))); });
}

nnmdb_status nnmdb_pause_compaction(nnmdb_db* db) {
  return guarded([&] { writing(db).pause_compaction(); });
}

nnmdb_status nnmdb_resume_compaction(nnmdb_db* db) {
  return guarded([&] { writing(db).resume_compaction(); });
}

nnmdb_status nnmdb_wait_for_compaction(nnmdb_db* db) {
  return guarded([&] { writing(db).wait_for_compaction(); });
}

nnmdb_status nnmdb_verify(const nnmdb_db* db) {
  return guarded([&] { reading(db).verify(); });
}

nnmdb_status nnmdb_backup(const nnmdb_db* db, const char* destination) {
  return guarded([&] { reading(db).backup(present(destination, "destination")); });
}

nnmdb_status nnmdb_restore(const char* backup, const char* path, const nnmdb_options* options) {
  return guarded(
      [&] { Database::restore(present(backup, "backup"), present(path, "path"), options_of(options)); });
}

nnmdb_status nnmdb_salvage(const char* path, const nnmdb_options* options, nnmdb_row_visitor visit,
                           nnmdb_text_visitor visit_fault, void* context, nnmdb_salvage_counts* counts) {
  return guarded([&] {
    check_size(counts);
    const Salvage found = Database::salvage(
        present(path, "path"), [&](const Row& row) { visit_row(row, visit, context); }, options_of(options));
    visit_texts(found.faults, visit_fault, context);
    fill(counts, {0, found.dimensions, found.rows, found.lost_rows});
  });
}

}  // extern "C"
}  // namespace nnmdb::c
