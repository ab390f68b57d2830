#include "engine/build/calibration.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

#include "query/search/effort.h"
#include "storage/io/scattered_read.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using query::kMeasuredK;
using Scores = std::array<float, kMeasuredK>;

constexpr double kConverged = 0.999;
/// Up to ef 3,584. A recall that this does not reach is left to a scan.
constexpr std::size_t kMostSteps = 18;
constexpr std::size_t kProbesAtOnce = 32;
/// A curve that is dear to measure or seldom used takes half of the probes, but this many at least.
constexpr std::size_t kLeastTrials = 256;
/// Both starts are compared at the effort that reaches this recall. Up to this loss, the quick one makes up
/// for it in less time than it saves.
constexpr double kTrialRecall = 0.94;
constexpr double kQuickLoss = 0.01;
/// A walk repeats most of the one a step below it. On disk, a few probes therefore take this many steps in a
/// row, while the cache has their records. More would go further beyond the curve's end.
constexpr std::size_t kStepsInARow = 4;

/// How the searches for one probe have gone.
struct Trial {
  /// A large set was compared by a sample of its members, so a search can still find a nearer row.
  void learn(Scores found) {
    std::sort(found.begin(), found.end());
    for (std::size_t rank = 0; rank < kMeasuredK; ++rank) best[rank] = std::min(best[rank], found[rank]);
  }

  [[nodiscard]] std::size_t correct_at(std::size_t step) const {
    if (step >= by_step.size()) return kMeasuredK;
    return static_cast<std::size_t>(std::count_if(by_step[step].begin(), by_step[step].end(),
                                                  [&](float score) { return score <= best.back(); }));
  }

  /// Two steps in a row have found all of them, so more effort is not tried.
  [[nodiscard]] bool solved() const {
    return by_step.size() >= 2 &&
           correct_at(by_step.size() - 1) + correct_at(by_step.size() - 2) == 2 * kMeasuredK;
  }

  Slot slot = 0;
  Scores best{};  ///< The true ones.
  std::vector<Scores> by_step;
};

/// Moves those to the front.
std::span<Trial> unsolved(std::span<Trial> trials) {
  return {trials.begin(),
          std::partition(trials.begin(), trials.end(), [](const Trial& trial) { return !trial.solved(); })};
}

struct Estimate {
  double mean;
  double error;  ///< The standard error.
};

Estimate recall_at(std::span<const Trial> trials, std::size_t step) {
  const auto count = static_cast<double>(trials.size());
  double sum = 0;
  double squares = 0;
  for (const Trial& trial : trials) {
    const double recall = static_cast<double>(trial.correct_at(step)) / kMeasuredK;
    sum += recall;
    squares += recall * recall;
  }
  return {sum / count, std::sqrt(std::max(squares - sum * sum / count, 0.0)) / count};
}

/// Searches that have found nothing yet, for the trials' own rows.
std::vector<query::Search> searches_for(const query::RowMetric& measure, const query::Segment& segment,
                                        std::span<const Trial> trials) {
  std::vector<query::Search> searches(trials.size());
  auto rows = segment.rows();
  query::DetailCursor details(segment.file());
  for (std::size_t index = 0; index < trials.size(); ++index) {
    const std::byte* row = rows.at(trials[index].slot);
    measure.prepare_row(row, searches[index].query, details.whole(measure, row, trials[index].slot));
    searches[index].nearest.reset(kMeasuredK);
  }
  return searches;
}

/// Scores the nearest rows of each probe exactly. With a budget, it reads them many at once.
void start_trials(const query::RowMetric& measure, const query::Segment& segment,
                  std::span<const Probe> probes, std::span<Trial> trials, storage::Budget* budget) {
  std::vector<std::pair<Slot, std::size_t>> wanted;
  for (std::size_t index = 0; index < probes.size(); ++index) {
    trials[index].slot = probes[index].slot;
    trials[index].best.fill(query::kInfinity);
    for (const Slot slot : probes[index].nearest) wanted.emplace_back(slot, index);
  }
  std::sort(wanted.begin(), wanted.end());
  const std::vector<query::Search> searches = searches_for(measure, segment, trials);
  query::DetailCursor details(segment.file());
  const auto slot_at = [&](std::size_t place) { return wanted[place].first; };
  const auto score = [&](std::size_t place, const std::byte* row) {
    const auto [slot, index] = wanted[place];
    Scores& best = trials[index].best;
    best.back() =
        std::min(best.back(), measure.score(searches[index].query, row, details.whole(measure, row, slot)));
    std::sort(best.begin(), best.end());
  };
  if (budget != nullptr)
    return segment.file().gather(segment.row_section(), wanted.size(), slot_at, *budget, score);
  auto rows = segment.rows();
  for (std::size_t place = 0; place < wanted.size(); ++place) score(place, rows.at(slot_at(place)));
}

std::vector<Trial> trials_of(const query::Searcher& searcher, const query::Segment& segment,
                             std::span<const Probe> probes, storage::Budget& budget) {
  const bool queued =
      !segment.rows_mapped() &&
      budget.available() >= 2 * storage::scattered_read_memory(segment.row_section().chunk_bytes());
  // A set may be too large to hold many.
  const std::size_t at_once = searcher.measure().type() == ElementType::set
                                  ? 1
                                  : std::min(kProbesAtOnce, searcher.batch_size(kMeasuredK));
  std::vector<Trial> trials(probes.size());
  parallel_for(queued ? 1 : searcher.threads(), {0, probes.size()}, at_once,
               [&](Range some, std::size_t /*thread*/) {
                 start_trials(searcher.measure(), segment, probes.subspan(some.first, some.size()),
                              std::span(trials).subspan(some.first, some.size()), queued ? &budget : nullptr);
               });
  return trials;
}

/// Measures curves of one segment, with one holding of its codes if it has any.
class Calibrator {
 public:
  Calibrator(query::Searcher& searcher, const query::Segment& segment, const query::Eligible& all,
             std::vector<Trial> trials, const query::HeldCodes* held)
      : searcher_(searcher), segment_(segment), all_(all), trials_(std::move(trials)), held_(held) {
    if (searcher.measure().type() != ElementType::set) return;
    auto rows = segment.rows();
    for (const Trial& trial : trials_)
      members_ = std::max(members_, searcher.measure().set_size(rows.at(trial.slot)));
  }

  storage::Tuning run(bool may_start_quickly) {
    tuning_.quick_start = may_start_quickly;
    if (may_start_quickly) try_quick_start();
    while (!settled()) take_step();
    for (std::size_t step = 0; step < steps_; ++step) {
      const Estimate recall = recall_at(trials_, step);
      tuning_.recalls.push_back(static_cast<float>(recall.mean - recall.error));
    }
    return tuning_;
  }

 private:
  [[nodiscard]] bool quick(std::size_t step) const {
    return query::starts_quickly(tuning_, query::effort_at_step(step));
  }
  [[nodiscard]] double reached() const { return recall_at(trials_, steps_ - 1).mean; }

  [[nodiscard]] bool of_use(std::size_t step) const {
    const std::size_t cost = query::walk_cost(searcher_.measure(), query::effort_at_step(step));
    return step < kMostSteps && !query::scan_is_cheaper(segment_.size(), cost);
  }

  [[nodiscard]] bool settled() const { return steps_ > 0 && (reached() >= kConverged || !of_use(steps_)); }

  void take_step() {
    if (steps_ == searched_) search_ahead();
    ++steps_;
  }

  void search_ahead() {
    const std::size_t most = searched_ + (segment_.rows_mapped() ? 1 : kStepsInARow);
    do ++searched_;
    while (searched_ < most && of_use(searched_));
    in_groups(unsolved(trials_), [&](std::span<Trial> some) {
      const std::size_t batch = some.size();
      for (std::size_t step = steps_; step < searched_ && !some.empty(); ++step, some = unsolved(some))
        search(some, {.ef = query::effort_at_step(step), .quick_start = quick(step)}, batch);
    });
  }

  /// Starts over if a quick start loses too much.
  void try_quick_start() {
    take_step();
    while (!settled() && quick(steps_) && reached() < kTrialRecall) take_step();
    if (reached() >= kTrialRecall && reached() >= recall_of_full_start() - kQuickLoss) return;
    tuning_.quick_start = false;
    for (Trial& trial : trials_) trial.by_step.clear();
    steps_ = searched_ = 0;
  }

  double recall_of_full_start() {
    std::vector<Trial> afresh = trials_;
    for (Trial& trial : afresh) trial.by_step.clear();
    in_groups(afresh,
              [&](std::span<Trial> some) { search(some, {.ef = query::effort_at_step(steps_ - 1)}); });
    return recall_at(afresh, 0).mean;
  }

  void in_groups(std::span<Trial> trials, const std::function<void(std::span<Trial>)>& work) {
    parallel_for(searcher_.threads(), {0, trials.size()},
                 std::min(kProbesAtOnce, searcher_.batch_size(kMeasuredK, members_)),
                 [&](Range some, std::size_t /*thread*/) { work(trials.subspan(some.first, some.size())); });
  }

  void search(std::span<Trial> trials, query::Effort effort, std::size_t batch = 0) {
    std::vector<query::Search> searches = searches_for(searcher_.measure(), segment_, trials);
    std::vector<Slot> slots;
    for (const Trial& trial : trials) slots.push_back(trial.slot);
    searcher_.walk({segment_, all_, searches, effort, slots, held_, batch});
    for (std::size_t index = 0; index < trials.size(); ++index) {
      Scores& found = trials[index].by_step.emplace_back();
      found.fill(query::kInfinity);
      const auto& entries = searches[index].nearest.entries();
      std::transform(entries.begin(), entries.end(), found.begin(),
                     [](const auto& entry) { return entry.score; });
      trials[index].learn(found);
    }
  }

  query::Searcher& searcher_;
  const query::Segment& segment_;
  const query::Eligible& all_;
  std::vector<Trial> trials_;
  const query::HeldCodes* held_;
  std::size_t members_ = 0;  // Of the largest set.
  storage::Tuning tuning_;
  std::size_t steps_ = 0;     // Of the curve so far.
  std::size_t searched_ = 0;  // Steps that every trial has taken, unless it is solved.
};

/// The most that the budget can spare of a graph with this many planes, or null.
std::shared_ptr<const query::HeldCodes> hold_planes(const query::CodeGraph& graph, unsigned planes) {
  auto held = graph.load({planes, true});
  return held ? held : graph.load({planes, false});
}

}  // namespace

bool needs_recalls(const query::RowMetric& measure, std::size_t rows) {
  return !query::scan_is_cheaper(rows, query::walk_cost(measure, query::effort_at_step(0)));
}

storage::Tuning calibrate(query::Searcher& searcher, const query::Segment& segment,
                          std::span<const Probe> probes, storage::Budget& budget) {
  const query::CodeGraph* graph = segment.code_graph();
  const unsigned planes = graph != nullptr ? graph->centres().shape().planes : 0;
  segment.load_layers();
  auto held = graph != nullptr ? hold_planes(*graph, planes) : nullptr;
  segment.try_map();
  const storage::SlotSet none(budget);
  const query::Eligible all{0, segment.size(), none};
  std::vector<Trial> trials = trials_of(searcher, segment, probes, budget);
  const auto fewer = [&] {
    return std::vector(trials.begin(),
                       trials.begin() + static_cast<std::ptrdiff_t>(std::min(
                                            trials.size(), std::max(trials.size() / 2, kLeastTrials))));
  };

  if (graph == nullptr) return Calibrator(searcher, segment, all, std::move(trials), nullptr).run(true);
  storage::Tuning tuning = Calibrator(searcher, segment, all, held ? trials : fewer(), held.get())
                               .run(held && held->holding().edges);
  for (unsigned kept = planes / 2; kept > 0 && !graph->is_small(); kept /= 2) {
    held.reset();
    held = hold_planes(*graph, kept);
    tuning.narrow_recalls.push_back(
        held ? Calibrator(searcher, segment, all, fewer(), held.get()).run(false).recalls
             : std::vector<float>());
  }
  return tuning;
}

}  // namespace nnmdb::engine
