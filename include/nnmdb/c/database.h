/* Opening a database, and asking how it stands. */

#ifndef NNMDB_C_DATABASE_H
#define NNMDB_C_DATABASE_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/base.h"

#ifdef __cplusplus
extern "C" {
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
  /* Called during long work, on the thread that asked for it. It gets `context` too. */
  nnmdb_progress_visitor progress;
} nnmdb_options;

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
  uint64_t merges_finished; /* In the background, by this handle. */
  int merge_elsewhere;      /* The phase is not that of this handle's background merge. */
  int compaction_paused;
  uint32_t format_version;
  int has_attributes; /* 0 only if no row has an attribute with a value. */
  uint64_t buffer_rows;
  uint64_t buffer_capacity; /* The most rows that the buffer takes from one write. */
  char kernel[16];          /* "avx512vnni", "avx512", "avx2", "neon" or "portable". */
  char read_path[16];       /* "map", "io_uring" or "pread". */
  size_t threads;
  uint64_t memory_budget;
  uint64_t memory_used;
  uint64_t memory_peak; /* The most ever charged through this handle. */
  uint64_t text_index_bytes;
  uint64_t text_unindexed_rows;
  char text_language[32]; /* Empty without a text index. */
} nnmdb_info;

/* See SegmentInfo in nnmdb/types.h. */
typedef struct nnmdb_segment {
  const char* file;
  uint64_t rows; /* Dead ones included. */
  uint64_t dead_rows;
  uint64_t updated_rows;
  uint64_t bytes;
  const uint64_t* layers; /* Rows in each upper layer, largest first. */
  size_t layer_count;
  const char* layout;
  int rows_in_memory;
  int edges_in_memory;
  size_t planes;
  size_t planes_in_memory;
} nnmdb_segment;

/* Work done through one handle since it was opened. */
typedef struct nnmdb_stats {
  size_t size;
  uint64_t distances; /* Pairs of vectors compared, in searches and merges. */
  uint64_t hops;      /* Search records visited. */
  uint64_t reads;     /* Requests to the disk. */
} nnmdb_stats;

typedef int (*nnmdb_segment_visitor)(void* context, const nnmdb_segment* segment);

nnmdb_status nnmdb_open(const char* path, const nnmdb_options* options, nnmdb_db** db);
/* A handle for reads that keeps showing the rows of this moment. Close it like any other. */
nnmdb_status nnmdb_snapshot(const nnmdb_db* db, nnmdb_db** snapshot);
/* Frees the handle even if it fails. No other call on it may be running. NULL is fine. */
nnmdb_status nnmdb_close(nnmdb_db* db);

/* Both fill a struct that was started with NNMDB_INIT. */
nnmdb_status nnmdb_get_info(const nnmdb_db* db, nnmdb_info* info);
nnmdb_status nnmdb_get_stats(const nnmdb_db* db, nnmdb_stats* stats);
nnmdb_status nnmdb_segments(const nnmdb_db* db, nnmdb_segment_visitor visit, void* context);
/* The highest integer id ever stored or reserved. If there has been none, both are set to 0. */
nnmdb_status nnmdb_highest_id(const nnmdb_db* db, int64_t* id, int* exists);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
