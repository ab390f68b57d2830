#include "engine/analysis/cross_search.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <deque>
#include <vector>

#include "base/random.h"
#include "query/search/effort.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::analysis {
namespace {

using Entry = query::Nearest::Entry;
using query::Place;

/// Rows are searched a block at a time, in rounds that each take every few of its rows. A row learns from the
/// rounds before its own, so the answer does not depend on the threads. A longer block serves more threads,
/// but falls out of the caches.
constexpr std::size_t kBlockRows = 1024;
constexpr std::size_t kBlockBytes = 512 * kKiB;
constexpr std::size_t kRounds = 2;
/// One thread's searches at a time, and the size of their queries. A disk runs dry while the last of them
/// end.
constexpr std::size_t kBatchRows = 256;
constexpr std::size_t kBatchBytes = 256 * kKiB;
constexpr std::size_t kListReadahead = 32 * kKiB;

/// A row passes on this many of its targets. Searching for fewer would take no less effort.
constexpr std::size_t kHints = query::kMeasuredK;
/// It does so to rows that lie at most this share of the last one's score beyond that.
constexpr float kHintReach = 0.5F;
/// A walk starts from the few targets that the most neighbours name. It does not trust a single one.
constexpr std::size_t kLeastHinters = 2;
constexpr std::size_t kMostHinters = 8;
constexpr std::size_t kStarts = 5;

/// What a row has found, for its neighbours.
struct Hint {
  Node row;  ///< Plus 1, since the latest rows take turns in a ring.
  float reach;
  std::array<Place, kHints> targets;
};

/// Finds the targets that the most hints name.
class Poll {
 public:
  void add(const Hint& hint) {
    ++hints_;
    for (const Place target : hint.targets) {
      std::size_t cell = home_of(target.slot, cells_.size());
      while (cells_[cell] != 0 && (named_[cells_[cell]].place.slot != target.slot ||
                                   named_[cells_[cell]].place.part != target.part))
        cell = (cell + 1) % cells_.size();
      if (cells_[cell] == 0) named_[cells_[cell] = ++count_] = {target, 0};
      ++named_[cells_[cell]].votes;
    }
  }

  [[nodiscard]] std::size_t hints() const { return hints_; }

  /// Of those with equal votes, it takes the ones that were named first.
  void take_best(std::vector<Place>& best) const {
    const auto named = std::span(named_).subspan(1, count_);
    std::array<std::size_t, kMostHinters + 1> with_votes{};
    for (const Named& one : named) ++with_votes[one.votes];
    std::size_t least = kMostHinters;
    std::size_t ties = kStarts;
    while (least > 1 && with_votes[least] < ties) ties -= with_votes[least--];
    for (const Named& one : named) {
      if (one.votes < least || (one.votes == least && ties == 0)) continue;
      ties -= one.votes == least ? 1 : 0;
      best.push_back(one.place);
    }
  }

 private:
  struct Named {
    Place place;
    std::uint32_t votes;
  };

  std::array<std::uint8_t, 512> cells_{};  // A place in named_, from 1.
  std::array<Named, kMostHinters * kHints + 1> named_{};
  std::uint8_t count_ = 0;
  std::size_t hints_ = 0;
};

class CrossSearch {
 public:
  CrossSearch(Study& study, const Targets& targets, const JoinOptions& options)
      : study_(study),
        targets_(targets),
        selection_(select_rows(*targets.snapshot, options.other_where, options.other_params, targets.budget)),
        options_{.k = std::min(options.k, selection_->count()),
                 .recall = options.recall,
                 .exact = options.exact,
                 .radius = options.radius},
        searched_(std::min(std::max(query::Searcher::first_round(options_.k, options_), kHints),
                           selection_->count())),
        found_(std::clamp<std::size_t>(kBlockBytes / sizeof(Entry) / std::max(searched_, kHints), 1,
                                       kBlockRows)),
        hints_(study.working(), hints_to_hold()) {
    targets.searcher.prepare(*targets.snapshot, !options.exact);
    for (std::size_t thread = 0; thread < study.site.plan.threads; ++thread) workers_.emplace_back(*this);
  }

  void run(const std::function<void(std::span<const Entry>)>& visit) {
    for_each_range({0, study_.size()}, found_.size(), [&](Range block) {
      report("joining", block.first, study_.size());
      for (std::size_t round = 0; options_.k > 0 && round < kRounds; ++round) run_round(block, round);
      for (std::span<const Entry> nearest : std::span(found_).first(block.size())) {
        nearest = nearest.first(std::min(nearest.size(), options_.k));
        while (options_.radius && !nearest.empty() &&
               targets_.searcher.measure().distance(nearest.back().score) > *options_.radius)
          nearest = nearest.first(nearest.size() - 1);
        visit(nearest);
      }
    });
  }

 private:
  /// What one thread works with.
  struct Worker {
    explicit Worker(const CrossSearch& all)
        : rows(all.study_.snapshot()),
          lists(all.study_.snapshot().segments.size()),
          namer(all.targets_.searcher.measure(), *all.targets_.snapshot) {}

    query::RowFinder rows;
    std::vector<std::optional<query::ListCursor>> lists;
    query::HitNamer namer;
    std::vector<Node> nodes;  ///< Of the searches that have begun.
    std::array<query::Search, kBatchRows> searches;
    std::array<std::vector<Place>, kBatchRows> starts;
  };

  /// A power of two, or none if no row walks.
  [[nodiscard]] std::size_t hints_to_hold() const {
    if (options_.exact || options_.recall >= 1 || searched_ < kHints) return 0;
    return std::min(std::bit_ceil(study_.size()),
                    std::bit_floor((study_.working().available() - storage::kPage) / sizeof(Hint)));
  }

  [[nodiscard]] Hint& hint_of(Node node) const { return hints_[node & (hints_.size() - 1)]; }
  std::vector<Entry>& found(Node node) { return found_[node % found_.size()]; }

  void run_round(Range block, std::size_t round) {
    const std::size_t rows = divide_up(block.size() - std::min(block.size(), round), kRounds);
    const auto node_at = [&](std::size_t index) {
      return static_cast<Node>(block.first + round + index * kRounds);
    };
    const std::size_t grain = std::clamp<std::size_t>(divide_up(rows, workers_.size()), 1, kBatchRows);
    parallel_for(workers_.size(), {0, rows}, grain, [&](Range some, std::size_t thread) {
      std::size_t bytes = 0;
      for (std::size_t index = some.first; index < some.last; ++index) {
        const query::Query& query = begin_search(workers_[thread], node_at(index));
        bytes += query.values.size() * sizeof(float) + query.words.size() * sizeof(std::uint32_t);
        if (bytes < kBatchBytes && index + 1 < some.last) continue;
        finish_searches(workers_[thread]);
        bytes = 0;
      }
    });
    for (std::size_t index = 0; hints_.size() != 0 && index < rows; ++index) {
      const std::vector<Entry>& nearest = found(node_at(index));
      Hint& hint = hint_of(node_at(index));
      hint.row = node_at(index) + 1;
      hint.reach = nearest[kHints - 1].score + kHintReach * std::abs(nearest[kHints - 1].score);
      for (std::size_t rank = 0; rank < kHints; ++rank) hint.targets[rank] = nearest[rank].place;
    }
  }

  const query::Query& begin_search(Worker& worker, Node node) const {
    const Place place = study_.rows().place_of(node);
    query::Search& search = worker.searches[worker.nodes.size()];
    std::vector<Place>& starts = worker.starts[worker.nodes.size()];
    worker.nodes.push_back(node);
    choose_starts(worker, place, starts);
    prepare_query(study_.site.measure, worker.rows, place, search.query);
    search.nearest.reset(searched_, worker.namer.order());
    search.starts = starts;
    search.repeatable = true;
    return search.query;
  }

  void choose_starts(Worker& worker, Place place, std::vector<Place>& starts) const {
    starts.clear();
    if (hints_.size() == 0 || place.part == Place::kBuffer) return;
    std::optional<query::ListCursor>& lists = worker.lists[place.part];
    if (!lists) lists.emplace(study_.snapshot().segments[place.part].segment->lists(), kListReadahead);
    Poll poll;
    for (const query::ListEntry& entry : lists->at(place.slot)) {
      const Node other = study_.rows().node_of({place.part, entry.slot});
      if (other == kNoNode || hint_of(other).row != other + 1 || entry.score > hint_of(other).reach) continue;
      poll.add(hint_of(other));
      if (poll.hints() == kMostHinters) break;
    }
    if (poll.hints() >= kLeastHinters) poll.take_best(starts);
  }

  void finish_searches(Worker& worker) {
    const std::span searches = std::span(worker.searches).first(worker.nodes.size());
    targets_.searcher.search(*targets_.snapshot, *selection_, searches, options_);
    for (std::size_t index = 0; index < searches.size(); ++index) {
      query::Search& search = searches[index];
      if (options_.radius)
        targets_.searcher.widen(*targets_.snapshot, *selection_, search, options_.k, options_, worker.namer,
                                nullptr);
      std::vector<Entry>& nearest = found(worker.nodes[index]) = search.nearest.entries();
      std::sort(nearest.begin(), nearest.end(), search.nearest.order());
    }
    worker.nodes.clear();
  }

  Study& study_;
  const Targets& targets_;
  std::unique_ptr<query::Selection> selection_;
  SearchOptions options_;
  std::size_t searched_;                   // The rows that a search asks for first.
  std::vector<std::vector<Entry>> found_;  // For each row of a block.
  storage::Array<Hint> hints_;
  std::deque<Worker> workers_;
};

}  // namespace

void search_across(Study& study, const Targets& targets, const JoinOptions& options,
                   const std::function<void(std::span<const Entry>)>& visit) {
  with_team([&] { CrossSearch(study, targets, options).run(visit); });
}

}  // namespace nnmdb::analysis
