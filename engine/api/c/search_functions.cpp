#include "engine/api/c/calls.h"

// NOLINTNEXTLINE(readability-identifier-naming): the name is that of nnmdb.h.
struct nnmdb_results {
  std::vector<nnmdb::Hits> lists;  // They own the text of the ids.
  std::vector<std::vector<nnmdb_hit>> hits;
};

namespace nnmdb::c {
namespace {

std::vector<nnmdb_hit> hits_for_c(std::span<const Hit> hits) {
  std::vector<nnmdb_hit> converted;
  converted.reserve(hits.size());
  for (const Hit& hit : hits) converted.push_back({id_for_c(hit.id), hit.distance});
  return converted;
}

nnmdb_results results_of(std::vector<Hits> lists) {
  nnmdb_results results{std::move(lists), {}};
  for (const Hits& list : results.lists) results.hits.push_back(hits_for_c(list));
  return results;
}

}  // namespace

extern "C" {

nnmdb_status nnmdb_search(const nnmdb_db* db, const nnmdb_points* queries,
                          const nnmdb_search_options* options, nnmdb_results** results) {
  return returning(results, [&] {
    return results_of(reading(db).search(points_of(queries), SearchArgument(options).get()));
  });
}

nnmdb_status nnmdb_explain(const nnmdb_db* db, const nnmdb_points* query, const nnmdb_search_options* options,
                           nnmdb_step_visitor visit_step, nnmdb_text_visitor visit_warning, void* context,
                           nnmdb_results** results) {
  return returning(results, [&] {
    const Explanation found = reading(db).explain(point_of(query), SearchArgument(options).get());
    visit_steps(found.steps, visit_step, context);
    visit_texts(found.warnings, visit_warning, context);
    return results_of({found.hits});
  });
}

nnmdb_status nnmdb_neighbors(const nnmdb_db* db, const nnmdb_ids* ids, size_t k, nnmdb_results** results) {
  return returning(results, [&] {
    const IdArgument names(ids);
    const View moment = reading(db).snapshot();
    std::vector<Hits> lists(ids->count);
    for (std::size_t list = 0; list < lists.size(); ++list)
      lists[list] = moment.neighbors(names.get()[list], k);
    return results_of(std::move(lists));
  });
}

size_t nnmdb_results_hits(const nnmdb_results* results, size_t list, const nnmdb_hit** hits) {
  const bool exists = results != nullptr && list < results->hits.size();
  if (hits != nullptr) *hits = exists ? results->hits[list].data() : nullptr;
  return exists ? results->hits[list].size() : 0;
}

void nnmdb_results_free(nnmdb_results* results) { delete results; }

nnmdb_status nnmdb_graph(const nnmdb_db* db, size_t k, nnmdb_list_visitor visit, void* context) {
  return nnmdb_graph_where(db, k, nullptr, nullptr, 0, visit, context);
}

nnmdb_status nnmdb_graph_where(const nnmdb_db* db, size_t k, const char* where, const nnmdb_param* params,
                               size_t param_count, nnmdb_list_visitor visit, void* context) {
  return guarded([&] {
    reading(db).graph(
        k, text_or_none(where), params_of(params, param_count), [&](const Id& id, std::span<const Hit> hits) {
          const nnmdb_id shown = id_for_c(id);
          go_on_unless(present(visit, "the visitor")(context, &shown, hits_for_c(hits).data(), hits.size()));
        });
  });
}

}  // extern "C"
}  // namespace nnmdb::c
