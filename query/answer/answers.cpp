#include "query/answer/answers.h"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <utility>

#include "base/json_fields.h"
#include "query/answer/diversity.h"
#include "query/answer/groups.h"

namespace nnmdb::query {
namespace {

constexpr std::size_t kCandidatesPerHit = 4;
constexpr std::size_t kLeastCandidates = 20;
/// For more groups than this, a search ranks rows, since Nearest would be slow.
constexpr std::size_t kMostWalkedGroups = 1000;
/// The attributes of this many hits are loaded together.
constexpr std::size_t kHitsReadTogether = 16;

float score_at(Metric metric, float distance) {
  if (metric == Metric::cosine || metric == Metric::jaccard) return 1 - distance;
  return metric == Metric::dot ? 0 - distance : 1 / (1 + distance);
}

/// Takes out the backquotes that a filter needs around some keys.
QueryOptions with_plain_names(QueryOptions options) {
  const auto make_plain = [](std::string& name, std::string_view role) {
    if (name.find('`') != std::string::npos)
      name = fmt::to_string(fmt::join(FieldName::parse(name, role).keys, "."));
  };
  make_plain(options.group_by, "group_by");
  for (std::size_t index = 0; options.select && index < options.select->size(); ++index)
    make_plain((*options.select)[index], "select");
  return options;
}

/// What all threads of one call share.
struct Question {
  /// The rows, or groups, to find before any are reranked.
  [[nodiscard]] std::size_t candidates() const {
    const std::size_t given = options.diversity == 0 ? 0
                              : options.candidates != 0
                                  ? options.candidates
                                  : std::max(kCandidatesPerHit * search.k, kLeastCandidates);
    return std::min(std::max(given, search.k), snapshot.live_rows());
  }

  [[nodiscard]] GroupFinder::Wanted groups() const {
    return {options.group_by, candidates(), std::min(options.group_size, snapshot.live_rows()), search.exact,
            search.radius.has_value()};
  }

  Searcher& searcher;
  const Snapshot& snapshot;
  const SearchOptions& search;
  const QueryOptions& options;
  storage::Budget& budget;
  std::vector<SearchStep>* steps;
};

/// Takes one thread's searches from their first ranking to their hits.
class Answerer {
 public:
  Answerer(const Question& question, Selection& selection, HitNamer& namer)
      : question_(question), selection_(selection), namer_(namer), rows_(namer.rows()) {
    if (!question.options.group_by.empty())
      groups_.emplace(question.groups(), rows_, namer.order(), question.budget);
  }

  QueryHits answer(Search& one) { return groups_ ? grouped(one) : ungrouped(one); }

 private:
  QueryHits ungrouped(Search& one) {
    const Question& asked = question_;
    if (asked.search.radius)
      asked.searcher.widen(asked.snapshot, selection_, one, asked.candidates(), asked.search, namer_,
                           asked.steps);
    std::vector<Nearest::Entry> ranked = ranking_of(one);
    rerank(ranked, ranked);
    return hits_of(ranked);
  }

  std::vector<Group> find_groups(Search& one) {
    const Ranking rank = [&](Selection& among, std::size_t rows) {
      one.gave_up = false;
      one.nearest.reset(std::min(rows, question_.snapshot.live_rows()), namer_.order());
      question_.searcher.search(question_.snapshot, among, {&one, 1}, question_.search, std::nullopt,
                                question_.steps);
      return ranking_of(one);
    };
    if (one.gave_up)
      return groups_->find(selection_, rank(selection_, question_.groups().first_round()), rank);
    return one.nearest.groups() != nullptr ? groups_->complete(selection_, ranking_of(one), rank)
                                           : groups_->find(selection_, ranking_of(one), rank);
  }

  QueryHits grouped(Search& one) {
    std::vector<Group> groups = find_groups(one);
    std::vector<Nearest::Entry> rows;
    for (const Group& group : groups) rows.push_back(group.rows[0]);
    rerank(groups, rows);
    rows.clear();
    for (const Group& group : groups) rows.insert(rows.end(), group.rows.begin(), group.rows.end());
    QueryHits hits = hits_of(rows);
    auto hit = hits.begin();
    for (const Group& group : groups) {
      for (std::size_t row = 0; row < group.rows.size(); ++row) (hit++)->group = group.value;
    }
    return hits;
  }

  /// With distances for scores, in the order of a search's hits, and within the radius.
  [[nodiscard]] std::vector<Nearest::Entry> ranking_of(const Search& one) const {
    std::vector<Nearest::Entry> ranked = one.nearest.entries();
    for (Nearest::Entry& row : ranked) row.score = question_.searcher.measure().distance(row.score);
    if (const std::optional<float> radius = question_.search.radius)
      std::erase_if(ranked, [&](const Nearest::Entry& row) { return row.score > *radius; });
    std::sort(ranked.begin(), ranked.end(), one.nearest.order());
    return ranked;
  }

  /// `best` has a row for each item.
  template <class Item>
  void rerank(std::vector<Item>& items, std::span<const Nearest::Entry> best) {
    if (question_.options.diversity == 0) return;
    Stats work;
    std::vector<Item> chosen;
    for (const std::size_t index :
         choose_diverse(best, question_.search.k, question_.options.diversity, question_.searcher.measure(),
                        rows_, question_.budget, work))
      chosen.push_back(std::move(items[index]));
    items = std::move(chosen);
    question_.searcher.count(work);
  }

  QueryHits hits_of(std::span<const Nearest::Entry> rows) {
    const auto& select = question_.options.select;
    const bool has_names = question_.snapshot.ids == IdKind::text;
    const bool reads_details = has_names || !select || !select->empty();
    QueryHits hits;
    hits.reserve(rows.size());
    for_each_range({0, rows.size()}, kHitsReadTogether, [&](Range range) {
      const auto some = rows.subspan(range.first, range.size());
      if (reads_details) rows_.prefetch_details(some);
      for (const Nearest::Entry& row : some) {
        const Details details = reads_details ? rows_.details(row.place) : Details{};
        hits.push_back({has_names ? Id(details.name) : Id(row.key), row.score,
                        score_at(question_.searcher.measure().metric(), row.score),
                        select ? keep_fields(select->empty() ? "" : details.attributes, *select)
                               : std::string(details.attributes)});
      }
    });
    return hits;
  }

  const Question& question_;
  Selection& selection_;
  HitNamer& namer_;
  RowFinder& rows_;
  std::optional<GroupFinder> groups_;
};

}  // namespace

void check_query(const QueryOptions& options) {
  const auto expect = [](bool sound, const auto& cause) {
    if (!sound) throw Error(ErrorKind::invalid_argument, cause());
  };
  expect(options.group_size >= 1 && options.group_size <= kMaxK, [&] {
    return fmt::format("group_size is {}, but must be from 1 to {}", options.group_size, kMaxK);
  });
  expect(options.group_size == 1 || !options.group_by.empty(), [] { return "group_size needs group_by"; });
  expect(options.diversity >= 0 && options.diversity <= 1,
         [&] { return fmt::format("diversity is {}, but must be from 0 to 1", options.diversity); });
  expect(!options.select || std::ranges::none_of(*options.select, &std::string::empty),
         [] { return "select has an empty name"; });
}

std::vector<QueryHits> answer(Searcher& searcher, const Snapshot& snapshot, const Points& queries,
                              const SearchOptions& search, const QueryOptions& options,
                              storage::Budget& budget, std::vector<SearchStep>* steps) {
  const QueryOptions plain = with_plain_names(options);
  const Question question{searcher, snapshot, search, plain, budget, steps};
  const bool grouped = !plain.group_by.empty();
  const bool may_walk_groups =
      grouped && !search.exact && !search.accept && question.candidates() <= kMostWalkedGroups;
  const std::optional<GroupKeys> keys =
      may_walk_groups ? GroupKeys::if_useful(snapshot, plain.group_by, budget) : std::nullopt;
  std::size_t first_round =
      keys ? question.candidates() : Searcher::first_round(question.candidates(), search);
  if (grouped && !keys) first_round = question.groups().first_round();
  std::vector<QueryHits> answers(queries.size());
  searcher.search_each(
      snapshot, queries, search.k == 0 ? 0 : first_round, search, keys ? &*keys : nullptr, steps,
      [&](std::size_t first, std::span<Search> searches, Selection& selection, HitNamer& namer) {
        Answerer answerer(question, selection, namer);
        for (Search& one : searches) answers[first++] = answerer.answer(one);
      });
  return answers;
}

}  // namespace nnmdb::query
