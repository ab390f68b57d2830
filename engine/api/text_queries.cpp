#include <fmt/core.h>

#include <array>

#include "engine/api/search_checks.h"
#include "engine/api/view_state.h"
#include "query/answer/answers.h"
#include "query/answer/text_answers.h"
#include "query/answer/worded_rows.h"
#include "query/postings/indexed_texts.h"
#include "query/snapshot/filter_warnings.h"
#include "query/text/passage.h"

namespace nnmdb {
namespace {

void check_has_text_index(const query::Snapshot& snapshot) {
  if (snapshot.settings.text.empty())
    throw Error(ErrorKind::invalid_argument,
                "the database has no text index: name the fields to search with index_text, or index-text in "
                "the shell");
}

/// `points` is null for words alone.
std::vector<QueryHits> answer_with_words(engine::Store& store, const query::Snapshot& snapshot,
                                         const Points* points, std::span<const std::string> texts,
                                         const SearchOptions& search, const QueryOptions& options,
                                         QueryExplanation* explanation = nullptr) {
  const auto expect_one_each = [&](std::size_t count, std::string_view what) {
    if (count != texts.size())
      throw Error(ErrorKind::invalid_argument,
                  fmt::format("there are {} {} and {} texts, but each query needs one of both", count, what,
                              texts.size()));
  };
  check_has_text_index(snapshot);
  engine::check_search(search, store.settings().ids);
  const QueryOptions checked = query::checked_options(options);
  if (!options.statistics.empty()) expect_one_each(options.statistics.size(), "statistics");
  if (explanation != nullptr)
    explanation->warnings = query::filter_warnings(snapshot, search.where, search.params);
  const query::Question question{store.searcher, snapshot,    search,           checked,
                                 store.budget,   explanation, points != nullptr};
  if (points != nullptr) {
    expect_one_each(points->size(), "vectors");
    store.measure.check(*points, query::RowMetric::Use::query);
    return query::answer_hybrid(question, *points, texts);
  }
  if (search.radius || options.diversity != 0)
    throw Error(ErrorKind::invalid_argument, fmt::format("{} needs a vector as well as the text",
                                                         search.radius ? "a radius" : "diversity"));
  return query::answer_texts(question, texts);
}

}  // namespace

QueryHits View::query_text(std::string_view text, const SearchOptions& search,
                           const QueryOptions& options) const {
  return std::move(query_texts(std::array{std::string(text)}, search, options)[0]);
}

std::vector<QueryHits> View::query_texts(std::span<const std::string> texts, const SearchOptions& search,
                                         const QueryOptions& options) const {
  const Call call(*this);
  return answer_with_words(call.store(), *call.snapshot(), nullptr, texts, search, options);
}

QueryHits View::query_hybrid(Point point, std::string_view text, const SearchOptions& search,
                             const QueryOptions& options) const {
  return std::move(
      query_hybrid(std::span<const Point>(&point, 1), std::array{std::string(text)}, search, options)[0]);
}

std::vector<QueryHits> View::query_hybrid(const Points& points, std::span<const std::string> texts,
                                          const SearchOptions& search, const QueryOptions& options) const {
  const Call call(*this);
  return answer_with_words(call.store(), *call.snapshot(), &points, texts, search, options);
}

QueryExplanation View::explain_text(std::string_view text, const SearchOptions& search,
                                    const QueryOptions& options) const {
  const Call call(*this);
  QueryExplanation explanation;
  explanation.hits =
      std::move(answer_with_words(call.store(), *call.snapshot(), nullptr, std::array{std::string(text)},
                                  search, options, &explanation)[0]);
  return explanation;
}

QueryExplanation View::explain_hybrid(Point point, std::string_view text, const SearchOptions& search,
                                      const QueryOptions& options) const {
  const Call call(*this);
  const Points points = std::span<const Point>(&point, 1);
  QueryExplanation explanation;
  explanation.hits =
      std::move(answer_with_words(call.store(), *call.snapshot(), &points, std::array{std::string(text)},
                                  search, options, &explanation)[0]);
  return explanation;
}

TextStatistics View::text_statistics(std::string_view text) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  check_has_text_index(*snapshot);
  const query::TextQuery asked = query::parse_text_query(text, *snapshot);
  return query::TextSearch(*snapshot, asked, call.store().budget).statistics();
}

Passage View::passage(const Id& id, std::string_view text, std::size_t characters) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  check_has_text_index(*snapshot);
  engine::check_kind(std::span(&id, 1), snapshot->ids);
  query::RowFinder rows(*snapshot);
  const std::optional<query::Place> place = rows.find(query::RowId::of(id));
  if (!place) throw Error(ErrorKind::not_found, fmt::format("no row has id {}", id.to_string()));
  const auto& index = snapshot->settings.text;
  query::Analyser analyser(index.language);
  const query::TextQuery asked = query::parse_text_query(text, analyser);
  query::PassageFinder finder(asked, analyser, characters);
  Passage best;
  query::IndexedTexts(index).for_each(rows.details(*place).attributes,
                                      [&](std::size_t field, std::string_view one) {
                                        if (finder.offer(one)) best.field = index.fields[field].name;
                                      });
  best.pieces = std::move(finder).pieces();
  return best;
}

}  // namespace nnmdb
