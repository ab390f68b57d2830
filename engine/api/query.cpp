#include "engine/api/search_checks.h"
#include "engine/api/view_state.h"
#include "query/answer/answers.h"
#include "query/snapshot/filter_warnings.h"

namespace nnmdb {
namespace {

std::vector<QueryHits> check_and_answer(engine::Store& store, const query::Snapshot& snapshot,
                                        const Points& queries, const SearchOptions& search,
                                        const QueryOptions& options, QueryExplanation* explanation) {
  engine::check_search(search, store.settings().ids);
  const QueryOptions checked = query::checked_options(options);
  store.measure.check(queries, query::RowMetric::Use::query);
  return query::answer({store.searcher, snapshot, search, checked, store.budget, explanation}, queries);
}

}  // namespace

QueryHits View::query(Point point, const SearchOptions& search, const QueryOptions& options) const {
  return std::move(query(std::span<const Point>(&point, 1), search, options)[0]);
}

std::vector<QueryHits> View::query(const Points& points, const SearchOptions& search,
                                   const QueryOptions& options) const {
  const Call call(*this);
  return check_and_answer(call.store(), *call.snapshot(), points, search, options, nullptr);
}

QueryExplanation View::explain(Point point, const SearchOptions& search, const QueryOptions& options) const {
  const Call call(*this);
  const auto snapshot = call.snapshot();
  QueryExplanation explanation;
  explanation.hits = std::move(check_and_answer(call.store(), *snapshot, std::span<const Point>(&point, 1),
                                                search, options, &explanation)[0]);
  explanation.warnings = query::filter_warnings(*snapshot, search.where, search.params);
  return explanation;
}

}  // namespace nnmdb
