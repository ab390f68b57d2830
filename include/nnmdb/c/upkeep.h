/* Compaction, backups and repair. */

#ifndef NNMDB_C_UPKEEP_H
#define NNMDB_C_UPKEEP_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/database.h"

#ifdef __cplusplus
extern "C" {
#endif

/* What nnmdb_salvage() found. */
typedef struct nnmdb_salvage_counts {
  size_t size;
  size_t dimensions;
  uint64_t rows;      /* Visited. */
  uint64_t lost_rows; /* Of segments. Those of a damaged buffer cannot be counted. */
} nnmdb_salvage_counts;

/* Both join the buffer and all segments into one. Writers go on meanwhile. */
nnmdb_status nnmdb_compact(nnmdb_db* db);
nnmdb_status nnmdb_compact_as(nnmdb_db* db, const char* layout);
/* Gives up this handle's background merge, if any, and starts no other until it is resumed. */
nnmdb_status nnmdb_pause_compaction(nnmdb_db* db);
nnmdb_status nnmdb_resume_compaction(nnmdb_db* db);
/* Returns when this handle has no merge left to do, or at once while it is paused. Fails if a merge does. */
nnmdb_status nnmdb_wait_for_compaction(nnmdb_db* db);

nnmdb_status nnmdb_verify(const nnmdb_db* db);
nnmdb_status nnmdb_backup(const nnmdb_db* db, const char* destination);
/* Verifies a backup, and then makes a copy of it the database at `path`, in one step. */
nnmdb_status nnmdb_restore(const char* backup, const char* path, const nnmdb_options* options);
/* Visits the rows of a damaged database that can still be read whole, by ascending id, and then the first
 * fault of each file. `visit_fault` and `counts` may be NULL. */
nnmdb_status nnmdb_salvage(const char* path, const nnmdb_options* options, nnmdb_row_visitor visit,
                           nnmdb_text_visitor visit_fault, void* context, nnmdb_salvage_counts* counts);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
