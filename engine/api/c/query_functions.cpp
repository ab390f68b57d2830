#include <limits>

#include "engine/api/c/answers.h"

namespace nnmdb::c {

QueryOptions query_options_of(const nnmdb_query_options* options) {
  const nnmdb_query_options given = whole(options);
  QueryOptions all{.group_by = text_or_none(given.group_by),
                   .group_size = std::max<std::size_t>(given.group_size, 1),
                   .diversity = given.diversity,
                   .candidates = given.candidates};
  if (given.text_weight != nullptr) all.text_weight = *given.text_weight;
  if (given.fusion != nullptr) all.fusion = parse_fusion(given.fusion);
  if (given.select == nullptr && given.select_count == 0) return all;
  all.select.emplace();
  for (const char* name : std::span(present(given.select, "select"), given.select_count))
    all.select->emplace_back(present(name, "a selected field"));
  return all;
}

extern "C" {

nnmdb_status nnmdb_query(const nnmdb_db* db, const nnmdb_points* queries, const nnmdb_search_options* search,
                         const nnmdb_query_options* options, nnmdb_answers** answers) {
  return returning(answers, [&] {
    return nnmdb_answers{
        reading(db).query(points_of(queries), SearchArgument(search).get(), query_options_of(options))};
  });
}

nnmdb_status nnmdb_explain_query(const nnmdb_db* db, const nnmdb_points* query,
                                 const nnmdb_search_options* search, const nnmdb_query_options* options,
                                 nnmdb_step_visitor visit_step, nnmdb_text_visitor visit_warning,
                                 void* context, nnmdb_answers** answers) {
  return returning(answers, [&] {
    const QueryExplanation found =
        reading(db).explain(point_of(query), SearchArgument(search).get(), query_options_of(options));
    visit_steps(found.steps, visit_step, context);
    visit_texts(found.warnings, visit_warning, context);
    return nnmdb_answers{{found.hits}};
  });
}

size_t nnmdb_answers_count(const nnmdb_answers* answers, size_t list) {
  return answers != nullptr && list < answers->lists.size() ? answers->lists[list].size() : 0;
}

nnmdb_status nnmdb_answers_hit(const nnmdb_answers* answers, size_t list, size_t index,
                               nnmdb_query_hit* hit) {
  return guarded([&] {
    if (index >= nnmdb_answers_count(present(answers, "answers"), list))
      refuse_argument("there is no such hit");
    const QueryHit& found = answers->lists[list][index];
    constexpr float kNone = std::numeric_limits<float>::quiet_NaN();
    fill(present(hit, "hit"),
         {0, id_for_c(found.id), found.distance, found.score, found.attributes.c_str(), found.group.c_str(),
          found.vector_score.value_or(kNone), found.text_score.value_or(kNone)});
  });
}

void nnmdb_answers_free(nnmdb_answers* answers) { delete answers; }

}  // extern "C"
}  // namespace nnmdb::c
