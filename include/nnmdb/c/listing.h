/* Rows by id, by filter and in order, and what their fields hold. */

#ifndef NNMDB_C_LISTING_H
#define NNMDB_C_LISTING_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/base.h"

#ifdef __cplusplus
extern "C" {
#endif

/* See nnmdb/listing.h. */
typedef struct nnmdb_scan_options {
  size_t size;
  const char* where;
  const nnmdb_param* params;
  size_t param_count;
  const nnmdb_id* after; /* With 0 `text_bytes`, a zero byte ends its text. */
  uint64_t limit;        /* Default: none. */
  const char* order_by;  /* Default: the id. */
  int descending;
  int no_vectors;               /* Rows then have the length 0. */
  const char* cursor;           /* Of the page before. */
  const char* after_attributes; /* That the row `after` had when it was seen, which then say where it is. */
} nnmdb_scan_options;

typedef struct nnmdb_field {
  const char* name;
  const char* kinds;   /* With commas between them, as in "number,text". */
  uint64_t rows;       /* In which it is not null. */
  const char* example; /* As JSON. */
} nnmdb_field;

typedef int (*nnmdb_count_visitor)(void* context, const char* json, uint64_t rows);
typedef int (*nnmdb_field_visitor)(void* context, const nnmdb_field* field);

/* Visits those of the rows that exist, in the order given. */
nnmdb_status nnmdb_get(const nnmdb_db* db, const nnmdb_ids* ids, nnmdb_row_visitor visit, void* context);
/* Visits every row, by ascending id. */
nnmdb_status nnmdb_scan(const nnmdb_db* db, nnmdb_row_visitor visit, void* context);
/* Visits rows by filter and in order. `take_cursor`, unless NULL, then gets the next page's cursor, or "". */
nnmdb_status nnmdb_list(const nnmdb_db* db, const nnmdb_scan_options* options, nnmdb_row_visitor visit,
                        nnmdb_text_visitor take_cursor, void* context);

/* `where` may be NULL. */
nnmdb_status nnmdb_count(const nnmdb_db* db, const char* where, uint64_t* rows);
nnmdb_status nnmdb_count_params(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                                size_t param_count, uint64_t* rows);
/* Visits each value of a field with its matching rows, and each field of the matching rows. */
nnmdb_status nnmdb_count_by(const nnmdb_db* db, const char* field, const char* where,
                            const nnmdb_param* params, size_t param_count, nnmdb_count_visitor visit,
                            void* context);
nnmdb_status nnmdb_fields(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                          size_t param_count, nnmdb_field_visitor visit, void* context);
/* Visits a sentence for each likely mistake in a filter, such as a field that no row has. */
nnmdb_status nnmdb_filter_warnings(const nnmdb_db* db, const char* where, nnmdb_text_visitor visit,
                                   void* context);
nnmdb_status nnmdb_filter_warnings_params(const nnmdb_db* db, const char* where, const nnmdb_param* params,
                                          size_t param_count, nnmdb_text_visitor visit, void* context);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
