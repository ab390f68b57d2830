/* Lets other processes do most of an import or a merge. See nnmdb/helpers.h. */

#ifndef NNMDB_C_HELPERS_H
#define NNMDB_C_HELPERS_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/base.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Anything but 0 from a function of this header ends the work with NNMDB_CANCELLED. */

/* Takes the next bytes of a stream. */
typedef int (*nnmdb_write_bytes)(void* context, const void* bytes, size_t count);
/* Fetches at most `room` bytes of a stream, and sets `count`: to 0 only at its end. */
typedef int (*nnmdb_read_bytes)(void* context, void* bytes, size_t room, size_t* count);

typedef struct nnmdb_helpers {
  size_t size;
  size_t count;                       /* Errands that can run at once. Default: 1. */
  nnmdb_write_bytes send;             /* Adds to the next errand. */
  int (*start)(void* context);        /* That errand is complete, and may run. */
  int (*await_answer)(void* context); /* Of the earliest errand that has not been awaited. */
  nnmdb_read_bytes receive;           /* Reads that answer. */
  void* context;
} nnmdb_helpers;

/* Returns work(context), in which the helpers build each large import, merge or compaction of this thread. */
nnmdb_status nnmdb_with_helpers(const nnmdb_helpers* helpers, nnmdb_status (*work)(void* context),
                                void* context);
/* Answers one errand, on at most `threads` threads unless that is 0. */
nnmdb_status nnmdb_run_errand(nnmdb_read_bytes errand, nnmdb_write_bytes answer, void* context,
                              size_t threads);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
