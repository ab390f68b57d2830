#include "engine/api/c/answers.h"

namespace nnmdb::c {
namespace {

void visit_text_side(const QueryExplanation& found, const nnmdb_text_explainer& explainer) {
  for (const TextStep& step : found.text_steps) {
    const nnmdb_text_step shown{step.segment.c_str(), step.rows,          step.postings,
                                step.scored,          step.phrase_checks, step.unindexed_rows};
    if (explainer.visit_text_step != nullptr)
      go_on_unless(explainer.visit_text_step(explainer.context, &shown));
  }
  for (const WordCount& word : found.words) {
    if (explainer.visit_word != nullptr)
      go_on_unless(explainer.visit_word(explainer.context, word.word.c_str(), word.rows));
  }
}

}  // namespace

extern "C" {

nnmdb_status nnmdb_index_text(nnmdb_db* db, const char* const* fields, const double* weights, size_t count,
                              const char* language) {
  return guarded([&] {
    std::vector<TextField> all;
    for (std::size_t index = 0; index < count; ++index)
      all.emplace_back(present(present(fields, "fields")[index], "a field"),
                       weights == nullptr ? 1 : weights[index]);
    writing(db).index_text(all, language == nullptr ? "english" : language);
  });
}

nnmdb_status nnmdb_text_fields(const nnmdb_db* db, nnmdb_text_field_visitor visit, void* context) {
  return guarded([&] {
    present(visit, "the visitor");
    for (const TextField& field : reading(db).info().text_fields)
      go_on_unless(visit(context, field.name.c_str(), field.weight));
  });
}

nnmdb_status nnmdb_query_text(const nnmdb_db* db, const nnmdb_points* vectors, const char* const* texts,
                              size_t count, const nnmdb_search_options* search,
                              const nnmdb_query_options* options, nnmdb_answers** answers) {
  return returning(answers, [&] {
    std::vector<std::string> all;
    for (std::size_t index = 0; index < count; ++index)
      all.emplace_back(present(present(texts, "texts")[index], "a text"));
    const SearchArgument given(search);
    return nnmdb_answers{
        vectors == nullptr
            ? reading(db).query_texts(all, given.get(), query_options_of(options))
            : reading(db).query_hybrid(points_of(vectors), all, given.get(), query_options_of(options))};
  });
}

nnmdb_status nnmdb_explain_text(const nnmdb_db* db, const nnmdb_points* vector, const char* text,
                                const nnmdb_search_options* search, const nnmdb_query_options* options,
                                const nnmdb_text_explainer* explainer, nnmdb_answers** answers) {
  return returning(answers, [&] {
    present(text, "text");
    const nnmdb_text_explainer visitors = whole(explainer);
    const SearchArgument given(search);
    const QueryExplanation found =
        vector == nullptr
            ? reading(db).explain_text(text, given.get(), query_options_of(options))
            : reading(db).explain_hybrid(point_of(vector), text, given.get(), query_options_of(options));
    visit_steps(found.steps, visitors.visit_step, visitors.context);
    visit_text_side(found, visitors);
    visit_texts(found.warnings, visitors.visit_warning, visitors.context);
    return nnmdb_answers{{found.hits}};
  });
}

nnmdb_status nnmdb_passage(const nnmdb_db* db, const nnmdb_id* id, const char* text, size_t characters,
                           nnmdb_passage_visitor visit, void* context) {
  return guarded([&] {
    present(visit, "the visitor");
    const Id row = id_of(*present(id, "id"));
    present(text, "text");
    const Passage found =
        characters == 0 ? reading(db).passage(row, text) : reading(db).passage(row, text, characters);
    for (std::size_t index = 0; index < found.pieces.size(); ++index) {
      const std::string& piece = found.pieces[index];
      if (!piece.empty())
        go_on_unless(
            visit(context, found.field.c_str(), piece.c_str(), piece.size(), static_cast<int>(index % 2)));
    }
  });
}

}  // extern "C"
}  // namespace nnmdb::c
