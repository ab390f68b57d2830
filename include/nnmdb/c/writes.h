/* Puts, deletes, updates, batches, imports and merges. */

#ifndef NNMDB_C_WRITES_H
#define NNMDB_C_WRITES_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/base.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct nnmdb_import nnmdb_import; /* A bulk load, for one thread at a time. */
typedef struct nnmdb_batch nnmdb_batch;   /* Writes that are applied together. */

typedef struct nnmdb_import_options {
  size_t size;
  int no_compact; /* Leave the new rows in segments of their own. */
} nnmdb_import_options;

typedef struct nnmdb_merge_options {
  size_t size;
  const char* on_conflict; /* "error", "replace" or "keep". */
  /* At most one of these three renames the others' rows, as in nnmdb/options.h. */
  int64_t id_offset;
  int auto_id_offset;
  const char* id_prefix;
  const char* tag; /* An attribute to add to them, whose value is their database's path. */
} nnmdb_merge_options;

typedef struct nnmdb_merge_counts {
  size_t size;
  uint64_t added;
  uint64_t replaced;
  uint64_t passed_over;
} nnmdb_merge_counts;

/* Fills `ids`, which last until it is called again, or leaves them empty at the end. Anything but 0 cancels.
 */
typedef int (*nnmdb_id_source)(void* context, nnmdb_ids* ids);

/* Writes are atomic and durable. `attributes` is NULL, or has a JSON object or NULL for each row. `deleted`
 * may be NULL. */
nnmdb_status nnmdb_put(nnmdb_db* db, const nnmdb_ids* ids, const nnmdb_points* points,
                       const char* const* attributes);
nnmdb_status nnmdb_delete(nnmdb_db* db, const nnmdb_ids* ids, uint64_t* deleted);
nnmdb_status nnmdb_delete_where(nnmdb_db* db, const char* where, uint64_t* deleted);
nnmdb_status nnmdb_delete_where_params(nnmdb_db* db, const char* where, const nnmdb_param* params,
                                       size_t param_count, uint64_t* deleted);
/* For more ids than the caller wants to hold. Other writers wait. */
nnmdb_status nnmdb_delete_each(nnmdb_db* db, nnmdb_id_source next, void* context, uint64_t* deleted);
nnmdb_status nnmdb_sync(nnmdb_db* db);

/* Changes attributes by a JSON merge patch, atomically, and computes no distance. `updated` may be NULL. */
nnmdb_status nnmdb_update(nnmdb_db* db, const nnmdb_ids* ids, const char* patch, uint64_t* updated);
/* With a patch for each id. */
nnmdb_status nnmdb_update_each(nnmdb_db* db, const nnmdb_ids* ids, const char* const* patches,
                               uint64_t* updated);
nnmdb_status nnmdb_update_where(nnmdb_db* db, const char* where, const nnmdb_param* params,
                                size_t param_count, const char* patch, uint64_t* updated);
/* Visits what an update would make of these attributes, which may be NULL. */
nnmdb_status nnmdb_merge_patch(const char* attributes, const char* patch, nnmdb_text_visitor visit,
                               void* context);

/* A batch keeps copies, for one thread at a time. nnmdb_write() checks its writes, and applies them in one
 * commit, as if one after another. */
nnmdb_status nnmdb_batch_new(nnmdb_batch** batch);
nnmdb_status nnmdb_batch_put(nnmdb_batch* batch, const nnmdb_ids* ids, const nnmdb_points* points,
                             const char* const* attributes);
nnmdb_status nnmdb_batch_delete(nnmdb_batch* batch, const nnmdb_ids* ids);
nnmdb_status nnmdb_batch_delete_where(nnmdb_batch* batch, const char* where, const nnmdb_param* params,
                                      size_t param_count);
nnmdb_status nnmdb_batch_update(nnmdb_batch* batch, const nnmdb_ids* ids, const char* patch);
nnmdb_status nnmdb_batch_update_where(nnmdb_batch* batch, const char* where, const nnmdb_param* params,
                                      size_t param_count, const char* patch);
nnmdb_status nnmdb_write(nnmdb_db* db, const nnmdb_batch* batch);
int nnmdb_batch_is_empty(const nnmdb_batch* batch);
void nnmdb_batch_clear(nnmdb_batch* batch);
void nnmdb_batch_free(nnmdb_batch* batch);

/* The rows show at the commit. Free the import in any case; without a commit, nothing has changed. */
nnmdb_status nnmdb_import_begin(nnmdb_db* db, const nnmdb_import_options* options, nnmdb_import** load);
nnmdb_status nnmdb_import_add(nnmdb_import* load, const nnmdb_ids* ids, const nnmdb_points* points,
                              const char* const* attributes);
/* The integer after the highest id ever stored or reserved, or 0. Other writers wait from here until the
 * commit begins. */
nnmdb_status nnmdb_import_first_free_id(nnmdb_import* load, int64_t* id);
nnmdb_status nnmdb_import_commit(nnmdb_import* load);
void nnmdb_import_free(nnmdb_import* load);

nnmdb_status nnmdb_merge(nnmdb_db* db, const char* const* others, size_t count,
                         const nnmdb_merge_options* options);
/* Also tells what became of the others' rows, and what was added to the ids of each. `counts` may be NULL.
 * `id_offsets` is NULL, or has room for `count`. */
nnmdb_status nnmdb_merge_counted(nnmdb_db* db, const char* const* others, size_t count,
                                 const nnmdb_merge_options* options, nnmdb_merge_counts* counts,
                                 int64_t* id_offsets);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
