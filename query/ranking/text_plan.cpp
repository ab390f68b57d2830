#include "query/ranking/text_plan.h"

#include <algorithm>
#include <cmath>

namespace nnmdb::query {

TextPlan::TextPlan(const TextQuery& of_query, const storage::TextSettings& of_index,
                   const TextStatistics& statistics)
    : query(of_query), settings(of_index), bm25(statistics.rows, statistics.length) {
  for (const TextField& field : settings.fields) weights.push_back(static_cast<float>(field.weight));
  double total = 0;
  for (const TextQuery::Clause& clause : query.clauses) {
    is_plain &= clause.role == TextQuery::Role::optional && clause.terms.size() == 1;
    for (const TextQuery::Term& term : clause.terms) {
      const double peak = clause.role == TextQuery::Role::excluded
                              ? 0
                              : clause.repeats * bm25.peak(statistics.term_rows[terms.size()]);
      terms.push_back({hash_of_word(term.text), static_cast<float>(peak), clause.role});
      total += peak;
    }
  }
  if (total > 0) scale = 0x1p30 / total;
  for (Term& term : terms) term.peak = static_cast<float>(term.peak * scale);
}

float TextPlan::drag_factor(const TextHeader& header) const {
  double heaviest = 0;
  for (std::size_t field = 0; field < weights.size(); ++field)
    heaviest = std::max(heaviest, settings.fields[field].weight / header.settings.fields[field].weight);
  return static_cast<float>(bm25.least_drag_beside(header.bm25()) / heaviest);
}

TextScore TextPlan::bound(float peak, float drag) {
  // Far more than the roundings of a score and of a drag come to.
  constexpr float kMargin = 1.0001F;
  return std::isinf(drag) ? 0 : static_cast<TextScore>(kMargin * peak / (1 + drag)) + 2;
}

}  // namespace nnmdb::query
