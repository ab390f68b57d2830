/* What all calls share: statuses, ids, points, parameters and visitors. */

#ifndef NNMDB_C_BASE_H
#define NNMDB_C_BASE_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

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

typedef struct nnmdb_db nnmdb_db; /* A database, or a snapshot of one. */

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

/* `text` is NULL if the id is a number. */
typedef struct nnmdb_id {
  int64_t number;
  const char* text;
  size_t text_bytes;
} nnmdb_id;

typedef struct nnmdb_hit {
  nnmdb_id id;
  float distance;
} nnmdb_hit;

typedef struct nnmdb_row {
  nnmdb_id id;
  size_t length;           /* Of the vector, or of the set. */
  const float* values;     /* NULL for a set. */
  const uint32_t* members; /* NULL for a vector. */
  const char* attributes;  /* A JSON object, or "". */
} nnmdb_row;

/* One step of long work. */
typedef struct nnmdb_progress {
  const char* phase;
  uint64_t done;
  uint64_t total;   /* 0 while it is unknown. */
  double job_share; /* Of the time of an import's commit, a merge or a compaction: 0 to 1. Else negative. */
} nnmdb_progress;

/* What a visitor is given lasts until it returns. Anything but 0 ends the call with NNMDB_CANCELLED. */
typedef int (*nnmdb_row_visitor)(void* context, const nnmdb_row* row);
typedef int (*nnmdb_text_visitor)(void* context, const char* text);
typedef int (*nnmdb_progress_visitor)(void* context, const nnmdb_progress* progress);

const char* nnmdb_version(void);

/* Of this thread's latest failure. It lasts until the next one. */
const char* nnmdb_error_message(void);
/* The row that it is about, counted from 0 within those that were passed, or -1. */
int64_t nnmdb_error_row(void);

/* From "256M", "1.5GiB" or a plain number. Every unit is a power of 1024. */
nnmdb_status nnmdb_parse_size(const char* text, uint64_t* bytes);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
