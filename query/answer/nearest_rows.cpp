#include "query/answer/nearest_rows.h"

#include <algorithm>

namespace nnmdb::query {
namespace {

constexpr std::size_t kCandidatesPerHit = 4;
/// Groups take more to find than rows. Every candidate gets both scores, so more would add little.
constexpr std::size_t kFusedGroupsPerHit = 2;
constexpr std::size_t kLeastCandidates = 20;
/// For more groups than this, a search ranks rows, since Nearest would be slow.
constexpr std::size_t kMostWalkedGroups = 1000;

std::vector<SearchStep>* steps_of(const Question& question) {
  return question.explanation != nullptr ? &question.explanation->steps : nullptr;
}

}  // namespace

std::size_t Question::candidates() const {
  const std::size_t per_hit = is_hybrid && is_grouped() ? kFusedGroupsPerHit : kCandidatesPerHit;
  const std::size_t given =
      options.candidates != 0 ? options.candidates : std::max(per_hit * search.k, kLeastCandidates);
  return std::min(is_hybrid || options.diversity != 0 ? std::max(given, search.k) : search.k,
                  snapshot.live_rows());
}

GroupFinder::Wanted Question::groups() const {
  return {options.group_by, candidates(), std::min(options.group_size, snapshot.live_rows()), search.exact,
          search.radius.has_value()};
}

NearestRows::NearestRows(const Question& question, Selection& selection, HitNamer& namer)
    : question_(question), selection_(selection), namer_(namer) {
  if (question.is_grouped()) groups_.emplace(question.groups(), namer.rows(), namer.order(), question.budget);
}

void NearestRows::search_again(Search& one) {
  one.gave_up = false;
  one.nearest.reset_like(one.nearest);
  question_.searcher.search(question_.snapshot, selection_, {&one, 1}, question_.search, std::nullopt,
                            steps_of(question_));
}

std::vector<Nearest::Entry> NearestRows::rows(Search& one) {
  if (question_.search.radius)
    question_.searcher.widen(question_.snapshot, selection_, one, question_.candidates(), question_.search,
                             namer_, steps_of(question_));
  return ranking_of(one);
}

std::vector<Group> NearestRows::groups(Search& one) {
  const Ranking rank = [&](Selection& among, std::size_t rows) {
    one.gave_up = false;
    one.nearest.reset(std::min(rows, question_.snapshot.live_rows()), namer_.order());
    question_.searcher.search(question_.snapshot, among, {&one, 1}, question_.search, std::nullopt,
                              steps_of(question_));
    return ranking_of(one);
  };
  if (one.gave_up) return groups_->find(selection_, rank(selection_, question_.groups().first_round()), rank);
  return one.nearest.groups() != nullptr ? groups_->complete(selection_, ranking_of(one), rank)
                                         : groups_->find(selection_, ranking_of(one), rank);
}

std::vector<Nearest::Entry> NearestRows::ranking_of(const Search& one) const {
  std::vector<Nearest::Entry> ranked = one.nearest.entries();
  for (Nearest::Entry& row : ranked) row.score = question_.searcher.measure().distance(row.score);
  if (const std::optional<float> radius = question_.search.radius)
    std::erase_if(ranked, [&](const Nearest::Entry& row) { return row.score > *radius; });
  std::sort(ranked.begin(), ranked.end(), one.nearest.order());
  return ranked;
}

void search_each(const Question& question, const Points& queries,
                 const std::function<void(std::size_t query, Search&, NearestRows&)>& finish) {
  const SearchOptions& search = question.search;
  const bool may_walk_groups =
      question.is_grouped() && !search.exact && !search.accept && question.candidates() <= kMostWalkedGroups;
  const std::optional<GroupKeys> keys =
      may_walk_groups ? GroupKeys::if_useful(question.snapshot, question.options.group_by, question.budget)
                      : std::nullopt;
  std::size_t first_round =
      keys ? question.candidates() : Searcher::first_round(question.candidates(), search);
  if (question.is_grouped() && !keys) first_round = question.groups().first_round();
  question.searcher.search_each(
      question.snapshot, queries, search.k == 0 ? 0 : first_round, search, keys ? &*keys : nullptr,
      steps_of(question),
      [&](std::size_t first, std::span<Search> searches, Selection& selection, HitNamer& namer) {
        NearestRows nearest(question, selection, namer);
        for (Search& one : searches) finish(first++, one, nearest);
      });
}

}  // namespace nnmdb::query
