/* Searches, and the stored k-NN graph. */

#ifndef NNMDB_C_SEARCH_H
#define NNMDB_C_SEARCH_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/base.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct nnmdb_results nnmdb_results; /* A list of hits for each query. */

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
  /* Only rows for which it returns anything but 0. It is called on the calling thread, perhaps for every row
   * and more than once, and must not search. */
  int (*accept)(void* context, const nnmdb_id* id);
  void* context;
} nnmdb_search_options;

/* How a search went through one segment, or through the buffer. See SearchStep in nnmdb/types.h. */
typedef struct nnmdb_search_step {
  const char* segment; /* Its file, or "" for the buffer. */
  uint64_t rows;
  uint64_t matching_rows;
  size_t walks;
  size_t ef;
  int scanned;
  uint64_t distances;
  uint64_t hops;
  uint64_t reads;
} nnmdb_search_step;

typedef int (*nnmdb_step_visitor)(void* context, const nnmdb_search_step* step);
typedef int (*nnmdb_list_visitor)(void* context, const nnmdb_id* id, const nnmdb_hit* hits, size_t count);

nnmdb_status nnmdb_search(const nnmdb_db* db, const nnmdb_points* queries,
                          const nnmdb_search_options* options, nnmdb_results** results);
/* The same search for one query. It also visits its steps and its filter's warnings, unless those visitors
 * are NULL. */
nnmdb_status nnmdb_explain(const nnmdb_db* db, const nnmdb_points* query, const nnmdb_search_options* options,
                           nnmdb_step_visitor visit_step, nnmdb_text_visitor visit_warning, void* context,
                           nnmdb_results** results);
/* A list for each id, from the stored graph. */
nnmdb_status nnmdb_neighbors(const nnmdb_db* db, const nnmdb_ids* ids, size_t k, nnmdb_results** results);
/* Returns the length of a list, which is 0 beyond the last. The hits last as long as the results. */
size_t nnmdb_results_hits(const nnmdb_results* results, size_t list, const nnmdb_hit** hits);
void nnmdb_results_free(nnmdb_results* results);

/* Visits the neighbours of every row, by ascending id. */
nnmdb_status nnmdb_graph(const nnmdb_db* db, size_t k, nnmdb_list_visitor visit, void* context);
/* The graph of the rows that match a filter, as if there were no others. */
nnmdb_status nnmdb_graph_where(const nnmdb_db* db, size_t k, const char* where, const nnmdb_param* params,
                               size_t param_count, nnmdb_list_visitor visit, void* context);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
