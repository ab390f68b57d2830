/* nnmdb for C, and for the languages that bind to C. nnmdb/database.h has the full contracts.
 *
 * A function that can fail returns a status. It has then changed nothing, has set a handle that it would have
 * returned to NULL, and nnmdb_error_message() says why. Any number of threads may share an nnmdb_db. All text
 * is UTF-8 and ends with a zero byte. */

#ifndef NNMDB_H
#define NNMDB_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming,performance-enum-size): this is C. */

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum nnmdb_status {
  NNMDB_OK = 0,
  NNMDB_INVALID_ARGUMENT = 1,
  NNMDB_NOT_FOUND = 2,      /* No such database or id. */
  NNMDB_NOT_A_DATABASE = 3, /* The path holds something else. */
  NNMDB_INCOMPATIBLE = 4,   /* Unlike settings, or a newer format version. */
  NNMDB_CONFLICT = 5,       /* Both sides of a merge hold the same id. */
  NNMDB_CORRUPT = 6,
  NNMDB_IO = 7,
  NNMDB_NO_SPACE = 8,
  NNMDB_BUDGET = 9, /* The memory budget is too small. */
  NNMDB_CANCELLED = 10,
  NNMDB_OUT_OF_MEMORY = 11,
  NNMDB_INTERNAL = 12,
  NNMDB_TIMEOUT = 13 /* Another writer or merge kept the call waiting for too long. */
} nnmdb_status;

typedef struct nnmdb_db nnmdb_db;           /* A database, or a snapshot of one. */
typedef struct nnmdb_import nnmdb_import;   /* A bulk load, for one thread at a time. */
typedef struct nnmdb_batch nnmdb_batch;     /* Writes that are applied together. */
typedef struct nnmdb_results nnmdb_results; /* A list of hits for each query. */
typedef struct nnmdb_answers nnmdb_answers; /* The same, with attributes. */

/* Any `options` may be NULL. The structs that start with `size` may grow. Start one with NNMDB_INIT, after
 * which 0 or NULL is the default:
 *
 *   nnmdb_options options = NNMDB_INIT(nnmdb_options);
 *   options.dimensions = 768; */
#ifdef __cplusplus
#define NNMDB_INIT(type)           \
  [] {                             \
    type started{};                \
    started.size = sizeof started; \
    return started;                \
  }()
#else
#define NNMDB_INIT(type) \
  { .size = sizeof(type) }
#endif

typedef struct nnmdb_options {
  size_t size;
  size_t dimensions;  /* Giving it, or the metric "jaccard", allows the database to be created. */
  const char* metric; /* "l2", "cosine", "dot", "l1", "chi2", "hamming" or "jaccard". */
  const char* type;   /* "f32", "f16", "i8" or "u8". */
  const char* ids;    /* "integer" or "text". */
  size_t graph_k;
  uint64_t memory; /* The budget in bytes. */
  size_t threads;
  int read_only;
  int relaxed_durability;
  int no_background_compaction;
  /* Asked very often, on any thread that works for a call. Anything but 0 cancels that call. */
  int (*interrupted)(void* context);
  void* context;
  const char* layout; /* "auto", "fast" or "compact". */
  /* The most seconds that a call waits for the turn to write, a merge or memory. NULL sets no limit. */
  const double* timeout;
  int reopen_after_fork; /* In the child of a fork, the handle opens the database again. */
} nnmdb_options;

/* Borrowed ids: `count` numbers, or as many texts. */
typedef struct nnmdb_ids {
  size_t count;
  const int64_t* numbers;
  const char* const* texts;
  const size_t* text_bytes; /* Of each text, or NULL if a zero byte ends it. */
} nnmdb_ids;

/* Borrowed points: `count` vectors of `dimensions` values, one after another. Or, with `starts`, sets: set i
 * is the members from starts[i] up to starts[i + 1]. */
typedef struct nnmdb_points {
  size_t count;
  size_t dimensions;
  const float* values;
  const uint32_t* members;
  const size_t* starts;
} nnmdb_points;

typedef enum nnmdb_param_kind {
  NNMDB_PARAM_TEXT = 0,
  NNMDB_PARAM_INTEGER = 1,
  NNMDB_PARAM_NUMBER = 2,
  NNMDB_PARAM_BOOLEAN = 3, /* In `integer`. */
  NNMDB_PARAM_LIST = 4,
  NNMDB_PARAM_UNTYPED = 5 /* In `text`: see Param::untyped() in nnmdb/param.h. */
} nnmdb_param_kind;

/* The borrowed value of a ? in a filter, which is never read as part of the filter:
 *
 *   nnmdb_param params[] = {{.text = user}, {NNMDB_PARAM_INTEGER, .integer = 2020}}; */
typedef struct nnmdb_param {
  int kind; /* An nnmdb_param_kind. */
  int64_t integer;
  double number;
  const char* text;
  const struct nnmdb_param* list;
  size_t count; /* The members of the list. Or the bytes of the text, or 0 if a zero byte ends it. */
} nnmdb_param;

typedef struct nnmdb_search_options {
  size_t size;
  size_t k;      /* Default: 10. */
  double recall; /* Default: 0.95. */
  size_t ef;
  int exact;
  const float* radius; /* Only rows at most this far away, and still at most k. */
  const char* where;   /* A filter on attributes, such as "year >= 2020". */
  const nnmdb_ids* among;
  const nnmdb_param* params; /* One for each ? in `where`. */
  size_t param_count;
} nnmdb_search_options;

/* See nnmdb/query.h. */
typedef struct nnmdb_query_options {
  size_t size;
  const char* const* select; /* Only these fields of the attributes, or NULL for all. */
  size_t select_count;
  const char* group_by; /* k values of this field, each with its nearest rows. */
  size_t group_size;    /* Default: 1. */
  double diversity;     /* From 0 to 1: reranks by maximal marginal relevance. */
  size_t candidates;    /* That it chooses from. Default: 4 k, and at least 20. */
} nnmdb_query_options;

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

typedef struct nnmdb_info {
  size_t size;
  size_t dimensions;
  const char* metric; /* These three last as long as the program. */
  const char* type;
  const char* ids;
  size_t graph_k;
  uint64_t rows;
  size_t segments;
  const char* layout; /* Of new segments. It lasts as long as the program too. */
  size_t compact_segments;
  const char* better_layout; /* One that would answer faster under this budget, or NULL. */
  size_t merges_running;     /* In any process. */
  uint64_t merge_done;       /* Of merge_total steps in the phase of one of them. */
  uint64_t merge_total;
  char merge_phase[256]; /* Both may be empty, or cut short. */
  char merge_error[256];
} nnmdb_info;

/* `text` is NULL if the id is a number. */
typedef struct nnmdb_id {
  int64_t number;
  const char* text;
  size_t text_bytes;
} nnmdb_id;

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
  int no_vectors;     /* Rows then have the length 0. */
  const char* cursor; /* Of the page before. */
} nnmdb_scan_options;

typedef struct nnmdb_field {
  const char* name;
  const char* kinds;   /* With commas between them, as in "number,text". */
  uint64_t rows;       /* In which it is not null. */
  const char* example; /* As JSON. */
} nnmdb_field;

typedef struct nnmdb_hit {
  nnmdb_id id;
  float distance;
} nnmdb_hit;

typedef struct nnmdb_query_hit {
  size_t size;
  nnmdb_id id;
  float distance;
  float score;            /* Higher is better. */
  const char* attributes; /* A JSON object, or "". */
  const char* group;      /* The value of group_by as JSON, or "". */
} nnmdb_query_hit;

typedef struct nnmdb_row {
  nnmdb_id id;
  size_t length;           /* Of the vector, or of the set. */
  const float* values;     /* NULL for a set. */
  const uint32_t* members; /* NULL for a vector. */
  const char* attributes;  /* A JSON object, or "". */
} nnmdb_row;

/* What a visitor is given lasts until it returns. Anything but 0 ends the pass with NNMDB_CANCELLED. */
typedef int (*nnmdb_row_visitor)(void* context, const nnmdb_row* row);
typedef int (*nnmdb_list_visitor)(void* context, const nnmdb_id* id, const nnmdb_hit* hits, size_t count);
typedef int (*nnmdb_text_visitor)(void* context, const char* text);
typedef int (*nnmdb_count_visitor)(void* context, const char* json, uint64_t rows);
typedef int (*nnmdb_field_visitor)(void* context, const nnmdb_field* field);

const char* nnmdb_version(void);

/* Of this thread's latest failure. It lasts until the next one. */
const char* nnmdb_error_message(void);
/* The row that it is about, counted from 0 within those that were passed, or -1. */
int64_t nnmdb_error_row(void);

nnmdb_status nnmdb_open(const char* path, const nnmdb_options* options, nnmdb_db** db);
/* A handle for reads that keeps showing the rows of this moment. Close it like any other. */
nnmdb_status nnmdb_snapshot(const nnmdb_db* db, nnmdb_db** snapshot);
/* Frees the handle even if it fails. No other call on it may be running. NULL is fine. */
nnmdb_status nnmdb_close(nnmdb_db* db);

/* Writes are atomic and durable. `attributes` is NULL, or has a JSON object or NULL for each row. `deleted`
 * may be NULL. */
nnmdb_status nnmdb_put(nnmdb_db* db, const nnmdb_ids* ids, const nnmdb_points* points,
                       const char* const* attributes);
nnmdb_status nnmdb_delete(nnmdb_db* db, const nnmdb_ids* ids, uint64_t* deleted);
nnmdb_status nnmdb_delete_where(nnmdb_db* db, const char* where, uint64_t* deleted);
nnmdb_status nnmdb_delete_where_params(nnmdb_db* db, const char* where, const nnmdb_param* params,
                                       size_t param_count, uint64_t* deleted);
nnmdb_status nnmdb_sync(nnmdb_db* db);
nnmdb_status nnmdb_compact(nnmdb_db* db);
nnmdb_status nnmdb_compact_as(nnmdb_db* db, const char* layout);
nnmdb_status nnmdb_merge(nnmdb_db* db, const char* const* others, size_t count,
                         const nnmdb_merge_options* options);
/* Also tells what became of the others' rows, and what was added to the ids of each. `counts` may be NULL.
 * `id_offsets` is NULL, or has room for `count`. */
nnmdb_status nnmdb_merge_counted(nnmdb_db* db, const char* const* others, size_t count,
                                 const nnmdb_merge_options* options, nnmdb_merge_counts* counts,
                                 int64_t* id_offsets);

/* Changes attributes by a JSON merge patch, atomically, and computes no distance. `updated` may be NULL. */
nnmdb_status nnmdb_update(nnmdb_db* db, const nnmdb_ids* ids, const char* patch, uint64_t* updated);
/* With a patch for each id. */
nnmdb_status nnmdb_update_each(nnmdb_db* db, const nnmdb_ids* ids, const char* const* patches,
                               uint64_t* updated);
nnmdb_status nnmdb_update_where(nnmdb_db* db, const char* where, const nnmdb_param* params,
                                size_t param_count, const char* patch, uint64_t* updated);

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
void nnmdb_batch_free(nnmdb_batch* batch);

/* The rows show at the commit. Free the import in any case; without a commit, nothing has changed. */
nnmdb_status nnmdb_import_begin(nnmdb_db* db, const nnmdb_import_options* options, nnmdb_import** load);
nnmdb_status nnmdb_import_add(nnmdb_import* load, const nnmdb_ids* ids, const nnmdb_points* points,
                              const char* const* attributes);
nnmdb_status nnmdb_import_commit(nnmdb_import* load);
void nnmdb_import_free(nnmdb_import* load);

nnmdb_status nnmdb_search(const nnmdb_db* db, const nnmdb_points* queries,
                          const nnmdb_search_options* options, nnmdb_results** results);
/* A list for each id, from the stored graph. */
nnmdb_status nnmdb_neighbors(const nnmdb_db* db, const nnmdb_ids* ids, size_t k, nnmdb_results** results);
/* Returns the length of a list, which is 0 beyond the last. The hits last as long as the results. */
size_t nnmdb_results_hits(const nnmdb_results* results, size_t list, const nnmdb_hit** hits);
void nnmdb_results_free(nnmdb_results* results);

/* A search whose hits have their attributes, and may be grouped and reranked. */
nnmdb_status nnmdb_query(const nnmdb_db* db, const nnmdb_points* queries, const nnmdb_search_options* search,
                         const nnmdb_query_options* options, nnmdb_answers** answers);
/* The length of a list, which is 0 beyond the last. */
size_t nnmdb_answers_count(const nnmdb_answers* answers, size_t list);
/* Fills `hit`, which was started with NNMDB_INIT. Its texts last as long as the answers. */
nnmdb_status nnmdb_answers_hit(const nnmdb_answers* answers, size_t list, size_t index, nnmdb_query_hit* hit);
void nnmdb_answers_free(nnmdb_answers* answers);

/* Visits those of the rows that exist, in the order given. */
nnmdb_status nnmdb_get(const nnmdb_db* db, const nnmdb_ids* ids, nnmdb_row_visitor visit, void* context);
/* Both visit every row, by ascending id. */
nnmdb_status nnmdb_scan(const nnmdb_db* db, nnmdb_row_visitor visit, void* context);
nnmdb_status nnmdb_graph(const nnmdb_db* db, size_t k, nnmdb_list_visitor visit, void* context);
/* The graph of the rows that match a filter, as if there were no others. */
nnmdb_status nnmdb_graph_where(const nnmdb_db* db, size_t k, const char* where, const nnmdb_param* params,
                               size_t param_count, nnmdb_list_visitor visit, void* context);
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
nnmdb_status nnmdb_get_info(const nnmdb_db* db, nnmdb_info* info);
nnmdb_status nnmdb_verify(const nnmdb_db* db);
nnmdb_status nnmdb_backup(const nnmdb_db* db, const char* destination);
/* Verifies a backup, and then makes a copy of it the database at `path`, in one step. */
nnmdb_status nnmdb_restore(const char* backup, const char* path, const nnmdb_options* options);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming,performance-enum-size) */

#endif
