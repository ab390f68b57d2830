/* Questions about all rows: duplicates, clusters, outliers, wrong labels and joins. See nnmdb/analysis.h. */

#ifndef NNMDB_C_ANALYSIS_H
#define NNMDB_C_ANALYSIS_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/base.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Each function reads the first fields, and those that name it. */
typedef struct nnmdb_analysis_options {
  size_t size;
  const char* where;
  const nnmdb_param* params;
  size_t param_count;
  const char* const* select; /* The fields that come as attributes. */
  size_t select_count;
  const char* save; /* A field that takes the answer, in one commit. */

  size_t k;       /* All but duplicates. */
  uint64_t limit; /* Outliers and mislabels. For clusters, the most central rows of each. Default: all. */
  const float* radius; /* Duplicates, whose default is 0, and join. */
  double resolution;   /* Clusters. Default: 1. */
  uint64_t seed;       /* Clusters. */
  const char* method;  /* Outliers: "distance" or "lof". */
  const char* label;   /* Mislabels: the field to check. */
  double recall;       /* Join, as are the next four. Default: 0.95. */
  const char* other_where;
  const nnmdb_param* other_params;
  size_t other_param_count;
  int exact;
  int delete_copies; /* Duplicates: delete the rows that are not kept, in one commit. */
} nnmdb_analysis_options;

/* A line of an answer. What a function does not give is 0, or "". */
typedef struct nnmdb_finding {
  nnmdb_id id;
  const char* attributes;       /* A JSON object, or "". */
  nnmdb_id other;               /* A duplicate's original, or the target of a join. */
  const char* other_attributes; /* Of that target. */
  float distance;               /* To the other. */
  float score;                  /* Of an outlier or a label. */
  uint64_t group;               /* Or the cluster. */
  uint64_t size;                /* Of the cluster. */
  uint64_t rank;                /* Within it. */
  const char* label;            /* Both as JSON. */
  const char* suggested;
  int keep; /* A duplicate is its own original. */
} nnmdb_finding;

typedef int (*nnmdb_finding_visitor)(void* context, const nnmdb_finding* finding);
typedef int (*nnmdb_bin_visitor)(void* context, float up_to, uint64_t rows);

/* Visits a histogram of how far each row is from its nearest, and suggests a radius for duplicates. `visit`
 * and `radius` may be NULL. */
nnmdb_status nnmdb_nearest_distances(const nnmdb_db* db, const nnmdb_analysis_options* options,
                                     nnmdb_bin_visitor visit, void* context, float* radius);

/* Each visits its answer before it writes. `visit` may be NULL, and so may `written`, which gets the rows
 * that were deleted or have a saved value. A snapshot will do unless they write. */
nnmdb_status nnmdb_duplicates(nnmdb_db* db, const nnmdb_analysis_options* options,
                              nnmdb_finding_visitor visit, void* context, uint64_t* written);
nnmdb_status nnmdb_clusters(nnmdb_db* db, const nnmdb_analysis_options* options, nnmdb_finding_visitor visit,
                            void* context, uint64_t* written);
nnmdb_status nnmdb_outliers(nnmdb_db* db, const nnmdb_analysis_options* options, nnmdb_finding_visitor visit,
                            void* context, uint64_t* written);
nnmdb_status nnmdb_mislabels(nnmdb_db* db, const nnmdb_analysis_options* options, nnmdb_finding_visitor visit,
                             void* context, uint64_t* written);
nnmdb_status nnmdb_join(nnmdb_db* db, const nnmdb_db* other, const nnmdb_analysis_options* options,
                        nnmdb_finding_visitor visit, void* context, uint64_t* written);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
