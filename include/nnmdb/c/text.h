/* Keyword and hybrid search. docs/text.md has the rules. */

#ifndef NNMDB_C_TEXT_H
#define NNMDB_C_TEXT_H

/* NOLINTBEGIN(modernize-*,readability-identifier-naming): this is C. */

#include "nnmdb/c/query.h"

#ifdef __cplusplus
extern "C" {
#endif

/* See TextStep in nnmdb/query.h. */
typedef struct nnmdb_text_step {
  const char* segment; /* Its file, or "" for the buffer. */
  uint64_t rows;
  uint64_t postings;
  uint64_t scored;
  uint64_t phrase_checks;
  uint64_t unindexed_rows;
} nnmdb_text_step;

/* Each may be NULL. */
typedef struct nnmdb_text_explainer {
  size_t size;
  nnmdb_step_visitor visit_step; /* The vector's side. */
  int (*visit_text_step)(void* context, const nnmdb_text_step* step);
  int (*visit_word)(void* context, const char* word, uint64_t rows);
  nnmdb_text_visitor visit_warning;
  void* context;
} nnmdb_text_explainer;

typedef int (*nnmdb_text_field_visitor)(void* context, const char* name, double weight);
/* `matches` is 1 for words of the query, and 0 for what lies between them. */
typedef int (*nnmdb_passage_visitor)(void* context, const char* field, const char* piece, size_t bytes,
                                     int matches);

/* Sets all fields of the text index, or with none drops it. Without `weights` each is 1, and without a
 * `language` that is "english". */
nnmdb_status nnmdb_index_text(nnmdb_db* db, const char* const* fields, const double* weights, size_t count,
                              const char* language);
nnmdb_status nnmdb_text_fields(const nnmdb_db* db, nnmdb_text_field_visitor visit, void* context);

/* A list of hits for each text. `vectors` is NULL for words alone, or has one for each text. */
nnmdb_status nnmdb_query_text(const nnmdb_db* db, const nnmdb_points* vectors, const char* const* texts,
                              size_t count, const nnmdb_search_options* search,
                              const nnmdb_query_options* options, nnmdb_answers** answers);
/* The same for one text, and how it went. */
nnmdb_status nnmdb_explain_text(const nnmdb_db* db, const nnmdb_points* vector, const char* text,
                                const nnmdb_search_options* search, const nnmdb_query_options* options,
                                const nnmdb_text_explainer* explainer, nnmdb_answers** answers);

/* Visits the pieces of the part of a row's text that has the most of the words. With 0 `text_bytes`, a zero
 * byte ends the id's text. 0 `characters` are 200. */
nnmdb_status nnmdb_passage(const nnmdb_db* db, const nnmdb_id* id, const char* text, size_t characters,
                           nnmdb_passage_visitor visit, void* context);

#ifdef __cplusplus
}
#endif

/* NOLINTEND(modernize-*,readability-identifier-naming) */

#endif
