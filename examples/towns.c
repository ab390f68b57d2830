/* Puts three rows, and finds the nearest one that passes a filter. */

#include <nnmdb.h>
#include <stdio.h>
#include <stdlib.h>

static void check(nnmdb_status status) {
  if (status == NNMDB_OK) return;
  fprintf(stderr, "%s\n", nnmdb_error_message());
  exit(EXIT_FAILURE);
}

int main(void) {
  nnmdb_options options = NNMDB_INIT(nnmdb_options);
  options.dimensions = 2;
  options.ids = "text";
  nnmdb_db* db = NULL;
  check(nnmdb_open("towns.nnmdb", &options, &db));

  const char* names[] = {"Paris", "Lyon", "Nice"};
  const float places[] = {48.9F, 2.4F, 45.8F, 4.8F, 43.7F, 7.3F};
  const char* attributes[] = {NULL, NULL, "{\"coast\": true}"};
  const nnmdb_ids ids = {.count = 3, .texts = names};
  const nnmdb_points points = {.count = 3, .dimensions = 2, .values = places};
  check(nnmdb_put(db, &ids, &points, attributes));

  const nnmdb_points query = {.count = 1, .dimensions = 2, .values = places};
  nnmdb_search_options search = NNMDB_INIT(nnmdb_search_options);
  const nnmdb_param coast = {.kind = NNMDB_PARAM_BOOLEAN, .integer = 1};
  search.where = "coast = ?";
  search.params = &coast;
  search.param_count = 1;
  nnmdb_results* results = NULL;
  check(nnmdb_search(db, &query, &search, &results));
  const nnmdb_hit* hits = NULL;
  const size_t count = nnmdb_results_hits(results, 0, &hits);
  for (size_t hit = 0; hit < count; ++hit) printf("%s at %.1f\n", hits[hit].id.text, hits[hit].distance);

  nnmdb_results_free(results);
  check(nnmdb_close(db));
  return 0;
}
