#include "query/answer/hits.h"

#include "base/json_fields.h"

namespace nnmdb::query {
namespace {

/// The attributes of this many hits are loaded together.
constexpr std::size_t kHitsReadTogether = 16;

}  // namespace

float score_at(Metric metric, float distance) {
  if (metric == Metric::cosine || metric == Metric::jaccard) return 1 - distance;
  return metric == Metric::dot ? 0 - distance : 1 / (1 + distance);
}

QueryHits hits_of(const Question& question, RowFinder& finder, std::span<const Nearest::Entry> rows) {
  const auto& select = question.options.select;
  const bool has_names = question.snapshot.ids == IdKind::text;
  const bool reads_details = has_names || !select || !select->empty();
  QueryHits hits;
  hits.reserve(rows.size());
  for_each_range({0, rows.size()}, kHitsReadTogether, [&](Range range) {
    const auto some = rows.subspan(range.first, range.size());
    if (reads_details) finder.prefetch_details(some);
    for (const Nearest::Entry& row : some) {
      const Details details = reads_details ? finder.details(row.place) : Details{};
      hits.push_back({has_names ? Id(details.name) : Id(row.key), row.score,
                      score_at(question.searcher.measure().metric(), row.score),
                      select ? keep_fields(select->empty() ? "" : details.attributes, *select)
                             : std::string(details.attributes)});
    }
  });
  return hits;
}

QueryHits hits_of(const Question& question, RowFinder& finder, std::span<const Group> groups) {
  std::vector<Nearest::Entry> rows;
  for (const Group& group : groups) rows.insert(rows.end(), group.rows.begin(), group.rows.end());
  QueryHits hits = hits_of(question, finder, rows);
  auto hit = hits.begin();
  for (const Group& group : groups) {
    for (std::size_t row = 0; row < group.rows.size(); ++row) (hit++)->group = group.value;
  }
  return hits;
}

}  // namespace nnmdb::query
