/* Searches whose hits have their attributes, and may be grouped and reranked. */

#ifndef NNMDB_C_QUERY_H
#define NNMDB_C_QUERY_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/search.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct nnmdb_answers nnmdb_answers; /* A list of such hits for each query. */

/* See nnmdb/query.h. */
typedef struct nnmdb_query_options {
  size_t size;
  const char* const* select; /* Only these fields of the attributes, or NULL for all. */
  size_t select_count;
  const char* group_by; /* k values of this field, each with its nearest rows. */
  size_t group_size;    /* Default: 1. */
  double diversity;     /* From 0 to 1: reranks by maximal marginal relevance. */
  size_t candidates;    /* That it chooses from. Default: 4 k, and at least 20. */
  /* Of a hybrid query, which also takes `candidates` from each side. */
  const double* text_weight; /* From 0 to 1. Default: 0.5. */
  const char* fusion;        /* "scores" or "ranks". */
} nnmdb_query_options;

typedef struct nnmdb_query_hit {
  size_t size;
  nnmdb_id id;
  float distance;
  float score;            /* Higher is better. */
  const char* attributes; /* A JSON object, or "". */
  const char* group;      /* The value of group_by as JSON, or "". */
  /* The parts of the score of a query with a text, or NaN. Without a vector, the distance is infinity. */
  float vector_score;
  float text_score;
} nnmdb_query_hit;

nnmdb_status nnmdb_query(const nnmdb_db* db, const nnmdb_points* queries, const nnmdb_search_options* search,
                         const nnmdb_query_options* options, nnmdb_answers** answers);
/* As nnmdb_explain(). */
nnmdb_status nnmdb_explain_query(const nnmdb_db* db, const nnmdb_points* query,
                                 const nnmdb_search_options* search, const nnmdb_query_options* options,
                                 nnmdb_step_visitor visit_step, nnmdb_text_visitor visit_warning,
                                 void* context, nnmdb_answers** answers);
/* The length of a list, which is 0 beyond the last. */
size_t nnmdb_answers_count(const nnmdb_answers* answers, size_t list);
/* Fills `hit`, which was started with NNMDB_INIT. Its texts last as long as the answers. */
nnmdb_status nnmdb_answers_hit(const nnmdb_answers* answers, size_t list, size_t index, nnmdb_query_hit* hit);
void nnmdb_answers_free(nnmdb_answers* answers);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
