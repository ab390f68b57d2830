#include "engine/build/calibration.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "query/search/effort.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using query::kMeasuredK;
using Scores = std::array<float, kMeasuredK>;

constexpr double kConverged = 0.999;
/// Up to ef 3,584. A recall that this does not reach is left to a scan.
constexpr std::size_t kMostSteps = 18;
constexpr std::size_t kProbesAtOnce = 32;
/// Both starts are compared at the effort that reaches this recall. Up to this loss, the quick one makes up
/// for it in less time than it saves.
constexpr double kTrialRecall = 0.94;
constexpr double kQuickLoss = 0.01;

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

/// Scores the nearest rows of a probe exactly.
Trial start_trial(const query::RowMetric& measure, const query::Segment& segment, const Probe& probe) {
  auto records = segment.rows();
  query::DetailCursor details(segment.file());
  query::Query query;
  const std::byte* own = records.at(probe.slot);
  measure.prepare_row(own, query, details.whole(measure, own, probe.slot));
  auto others = segment.rows();
  query::DetailCursor other_details(segment.file());
  std::vector<float> scores(kMeasuredK, query::kInfinity);
  for (const Slot slot : probe.nearest) {
    const std::byte* row = others.at(slot);
    scores.push_back(measure.score(query, row, other_details.whole(measure, row, slot)));
  }
  Trial trial{probe.slot, {}, {}};
  std::partial_sort_copy(scores.begin(), scores.end(), trial.best.begin(), trial.best.end());
  return trial;
}

void search(query::Searcher& searcher, const query::Segment& segment, const query::Eligible& all,
            std::span<Trial> trials, query::Effort effort) {
  std::vector<query::Search> searches(trials.size());
  std::vector<Slot> slots;
  auto records = segment.rows();
  query::DetailCursor details(segment.file());
  for (std::size_t index = 0; index < trials.size(); ++index) {
    slots.push_back(trials[index].slot);
    const std::byte* row = records.at(slots.back());
    searcher.measure().prepare_row(row, searches[index].query,
                                   details.whole(searcher.measure(), row, slots.back()));
    searches[index].nearest.reset(kMeasuredK);
  }
  searcher.walk({segment, all, searches, effort, slots});
  for (std::size_t index = 0; index < trials.size(); ++index) {
    Scores& found = trials[index].by_step.emplace_back();
    found.fill(query::kInfinity);
    const auto& entries = searches[index].nearest.entries();
    std::transform(entries.begin(), entries.end(), found.begin(),
                   [](const auto& entry) { return entry.score; });
    trials[index].learn(found);
  }
}

}  // namespace

bool needs_recalls(const query::RowMetric& measure, std::size_t rows) {
  return !query::scan_is_cheaper(rows, query::walk_cost(measure, query::effort_at_step(0)));
}

storage::Tuning calibrate(query::Searcher& searcher, const query::Segment& segment,
                          std::span<const Probe> probes, storage::Budget& budget) {
  segment.load_layers();
  segment.try_map();
  const storage::SlotSet none(budget);
  const query::Eligible all{0, segment.size(), none};
  std::vector<Trial> trials(probes.size());
  parallel_each(searcher.threads(), {0, probes.size()}, kProbesAtOnce,
                [&](std::size_t index, std::size_t /*thread*/) {
                  trials[index] = start_trial(searcher.measure(), segment, probes[index]);
                });
  const auto settled = [&](std::size_t steps) {
    return steps == kMostSteps ||
           (steps > 0 &&
            (recall_at(trials, steps - 1).mean >= kConverged ||
             query::scan_is_cheaper(segment.size(),
                                    query::walk_cost(searcher.measure(), query::effort_at_step(steps)))));
  };
  std::size_t members = 0;
  if (searcher.measure().type() == ElementType::set) {
    auto records = segment.rows();
    for (const Trial& trial : trials)
      members = std::max(members, searcher.measure().set_size(records.at(trial.slot)));
  }
  const auto search_all = [&](std::span<Trial> open, std::size_t step, bool quick) {
    parallel_for(searcher.threads(), {0, open.size()},
                 std::min(kProbesAtOnce, searcher.batch_size(kMeasuredK, members)),
                 [&](Range some, std::size_t /*thread*/) {
                   search(searcher, segment, all, open.subspan(some.first, some.size()),
                          {.ef = query::effort_at_step(step), .quick_start = quick});
                 });
  };

  const auto recall_of_full_start = [&](std::size_t step) {
    std::vector<Trial> afresh = trials;
    for (Trial& trial : afresh) trial.by_step.clear();
    search_all(afresh, step, false);
    return recall_at(afresh, 0).mean;
  };

  storage::Tuning tuning;
  tuning.quick_start = true;
  const auto quick_at = [&](std::size_t step) {
    return query::starts_quickly(tuning, query::effort_at_step(step));
  };
  std::size_t steps = 0;
  const auto take_step = [&] {
    const auto open =
        std::partition(trials.begin(), trials.end(), [](const Trial& trial) { return !trial.solved(); });
    search_all({trials.begin(), open}, steps, quick_at(steps));
    ++steps;
  };

  take_step();
  while (!settled(steps) && quick_at(steps) && recall_at(trials, steps - 1).mean < kTrialRecall) take_step();
  if (const double reached = recall_at(trials, steps - 1).mean;
      reached < kTrialRecall || reached < recall_of_full_start(steps - 1) - kQuickLoss) {
    tuning.quick_start = false;
    for (Trial& trial : trials) trial.by_step.clear();
    steps = 0;
  }
  while (!settled(steps)) take_step();
  for (std::size_t step = 0; step < steps; ++step) {
    const Estimate recall = recall_at(trials, step);
    tuning.recalls.push_back(static_cast<float>(recall.mean - recall.error));
  }
  return tuning;
}

}  // namespace nnmdb::engine
