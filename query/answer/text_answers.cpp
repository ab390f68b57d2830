#include "query/answer/text_answers.h"

#include <algorithm>
#include <unordered_map>
#include <utility>

#include "query/answer/fusion.h"
#include "query/answer/hits.h"
#include "query/answer/worded_rows.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::query {
namespace {

/// Below this many queries a thread, starting threads costs more than it saves.
constexpr std::size_t kTextsTogether = 4;

/// The candidates of both sides of one hybrid query, each of which gets both scores.
class Candidates {
 public:
  Candidates(const Question& question, const Query& vector, HitNamer& namer)
      : question_(question), vector_(vector), finder_(namer.rows()) {
    by_id_.reset(1, namer.order());
  }

  /// Only the vector's side has distances for scores. It is added first.
  void add(std::span<const Nearest::Entry> rows, bool measured, std::size_t group = 0) {
    for (const Nearest::Entry& row : rows) all_.push_back({row, group, measured});
  }

  void add(const std::vector<Group>& groups, bool measured) {
    std::string scratch;
    for (const Group& group : groups) {
      const auto [known, is_new] = by_fact_.try_emplace(fact_of_value(group.value, scratch), values_.size());
      if (is_new) values_.push_back(group.value);
      add(group.rows, measured, known->second);
    }
  }

  QueryHits fused_hits(WordedRows& words) {
    measure();
    score(words);
    std::ranges::sort(all_, [&](const Candidate& a, const Candidate& b) {
      return a.score != b.score ? a.score > b.score : by_id_.order()(a.row, b.row);
    });
    std::vector<Members> best = best_members();
    diversify(best);
    best.resize(std::min(best.size(), question_.search.k));
    return hits(best);
  }

 private:
  struct Candidate {
    Nearest::Entry row;
    std::size_t group;
    bool measured;
    float text_score = 0;
    float score = 0;
  };
  /// Of one group, or one row alone.
  using Members = std::vector<const Candidate*>;

  /// Leaves each row once, with its distance, and within the radius.
  void measure() {
    const auto place_of = [](const Candidate& one) {
      return std::pair(one.row.place.part, one.row.place.slot);
    };
    std::ranges::sort(all_, {},
                      [&](const Candidate& one) { return std::pair(place_of(one), !one.measured); });
    const auto is_same = [&](const Candidate& a, const Candidate& b) { return place_of(a) == place_of(b); };
    all_.erase(std::unique(all_.begin(), all_.end(), is_same), all_.end());
    const RowMetric& metric = question_.searcher.measure();
    Stats work;
    for (Candidate& one : all_) {
      if (one.measured) continue;
      checkpoint();
      const std::byte* row = finder_.row(one.row.place);
      one.row.score = metric.distance(metric.score(
          vector_, row, metric.is_partial(row) ? finder_.details(one.row.place).whole : std::string_view()));
      ++work.distances;
    }
    question_.searcher.count(work);
    if (const std::optional<float> radius = question_.search.radius)
      std::erase_if(all_, [&](const Candidate& one) { return one.row.score > *radius; });
  }

  void score(WordedRows& words) {
    std::vector<Place> places;
    std::vector<float> near;
    for (const Candidate& one : all_) {
      places.push_back(one.row.place);
      near.push_back(score_at(question_.searcher.measure().metric(), one.row.score));
    }
    const std::vector<float> worded = words.scores(places);
    const std::vector<float> fused =
        fuse(near, worded, question_.options.text_weight, question_.options.fusion);
    for (std::size_t index = 0; index < all_.size(); ++index) {
      all_[index].text_score = worded[index];
      all_[index].score = fused[index];
    }
  }

  [[nodiscard]] std::vector<Members> best_members() const {
    const std::size_t wanted = question_.options.diversity == 0 ? question_.search.k : question_.candidates();
    std::vector<Members> best;
    std::vector<std::size_t> ranks(values_.size(), wanted);
    for (const Candidate& one : all_) {
      std::size_t own = wanted;
      std::size_t& rank = question_.is_grouped() ? ranks[one.group] : own;
      if (rank == wanted && best.size() < wanted) {
        rank = best.size();
        best.emplace_back();
      }
      if (rank < wanted && best[rank].size() < question_.options.group_size) best[rank].push_back(&one);
    }
    return best;
  }

  // Relevance must be in the unit of distances, so the n-th best counts as being as far as the n-th nearest.
  void diversify(std::vector<Members>& best) {
    if (question_.options.diversity == 0) return;
    std::vector<Nearest::Entry> rows;
    std::vector<float> distances;
    for (const Members& members : best) distances.push_back(rows.emplace_back(members[0]->row).score);
    std::ranges::sort(distances);
    for (std::size_t rank = 0; rank < rows.size(); ++rank) rows[rank].score = distances[rank];
    rerank(question_, finder_, best, rows);
  }

  QueryHits hits(const std::vector<Members>& best) {
    Members chosen;
    for (const Members& members : best) chosen.insert(chosen.end(), members.begin(), members.end());
    std::vector<Nearest::Entry> rows;
    for (const Candidate* one : chosen) rows.push_back(one->row);
    QueryHits found = hits_of(question_, finder_, rows);
    for (std::size_t index = 0; index < found.size(); ++index) {
      found[index].vector_score = std::exchange(found[index].score, chosen[index]->score);
      found[index].text_score = chosen[index]->text_score;
      if (question_.is_grouped()) found[index].group = values_[chosen[index]->group];
    }
    return found;
  }

  const Question& question_;
  const Query& vector_;
  RowFinder& finder_;
  Nearest by_id_;
  std::vector<Candidate> all_;
  std::vector<std::string> values_;  // Of the groups.
  std::unordered_map<std::string, std::size_t> by_fact_;
};

QueryHits fuse_sides(const Question& question, Search& one, NearestRows& nearest, WordedRows& words) {
  Candidates candidates(question, one.query, nearest.namer());
  if (question.is_grouped()) {
    candidates.add(nearest.groups(one), true);
    candidates.add(words.groups(nearest.selection()), false);
  } else {
    candidates.add(nearest.rows(one), true);
    candidates.add(words.rows(nearest.selection()), false);
  }
  return candidates.fused_hits(words);
}

}  // namespace

std::vector<QueryHits> answer_texts(const Question& question, std::span<const std::string> texts) {
  question.snapshot.prepare_for_search();
  Selection selection(question.snapshot, question.search, question.budget);
  if (texts.size() > 1) selection.settle_all();
  std::vector<QueryHits> answers(texts.size());
  if (question.candidates() == 0) return answers;
  parallel_for(question.searcher.threads(), {0, texts.size()}, kTextsTogether,
               [&](Range some, std::size_t /*thread*/) {
                 HitNamer namer(question.searcher.measure(), question.snapshot);
                 for (std::size_t query = some.first; query < some.last; ++query) {
                   WordedRows words(question, query, texts[query], namer);
                   answers[query] = question.is_grouped()
                                        ? hits_of(question, namer.rows(), words.groups(selection))
                                        : hits_of(question, namer.rows(), words.rows(selection));
                   for (QueryHit& hit : answers[query])
                     hit.text_score = hit.score = 0 - std::exchange(hit.distance, kInfinity);
                 }
               });
  return answers;
}

std::vector<QueryHits> answer_hybrid(const Question& question, const Points& points,
                                     std::span<const std::string> texts) {
  std::vector<QueryHits> answers(texts.size());
  search_each(question, points, [&](std::size_t query, Search& one, NearestRows& nearest) {
    WordedRows words(question, query, texts[query], nearest.namer());
    const RowTest allowed = words.not_excluded();
    if (!allowed) {
      answers[query] = fuse_sides(question, one, nearest, words);
      return;
    }
    Selection narrowed(nearest.selection(), allowed);
    NearestRows others(question, narrowed, nearest.namer());
    others.search_again(one);
    answers[query] = fuse_sides(question, one, others, words);
  });
  return answers;
}

}  // namespace nnmdb::query
