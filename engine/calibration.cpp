#include "engine/calibration.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "query/effort.h"
#include "query/parallel.h"
#include "query/random.h"

namespace nnmdb::engine {
namespace {

using query::kMeasuredK;
using Scores = std::array<float, kMeasuredK>;

/// 1,024 queries measure a recall of 0.95 to about 0.003, or 0.007 where a query finds all or nothing.
constexpr std::size_t kMostProbes = 1024;
/// On disk each costs about 500 reads.
constexpr std::size_t kMostProbesOnDisk = 512;
constexpr std::size_t kLeastProbes = 64;
constexpr std::size_t kRowsPerProbe = 16;
constexpr double kConverged = 0.997;
constexpr std::size_t kStepsToDouble = 2;
/// What a stored list lacks, a search of little effort tends to miss too. So every probe gets this far.
constexpr std::size_t kLeastSteps = 5;
/// Up to ef 7,168. A recall that half of that does not reach is left to a scan.
constexpr std::size_t kMostSteps = 20;
constexpr std::size_t kProbesAtOnce = 32;

/// One sampled row. Its true neighbours are taken to be the nearest that its stored list or any search has.
/// That needs no pass over the segment, and the last search has twice the effort of any that counts.
struct Probe {
  void learn(Scores found) {
    std::sort(found.begin(), found.end());
    for (std::size_t rank = 0; rank < kMeasuredK; ++rank) best[rank] = std::min(best[rank], found[rank]);
  }

  [[nodiscard]] std::size_t correct_at(std::size_t step) const {
    if (step >= by_step.size()) return kMeasuredK;
    return static_cast<std::size_t>(std::count_if(by_step[step].begin(), by_step[step].end(),
                                                  [&](float score) { return score <= best.back(); }));
  }

  /// Three steps in a row have found all of them, so more effort is not tried.
  [[nodiscard]] bool solved() const {
    return by_step.size() >= kLeastSteps && correct_at(by_step.size() - 1 - kStepsToDouble) == kMeasuredK;
  }

  Slot slot = 0;
  Scores best{};
  std::vector<Scores> by_step;
};

struct Estimate {
  double mean;
  double error;  ///< The standard error.
};

Estimate recall_at(std::span<const Probe> probes, std::size_t step) {
  const auto count = static_cast<double>(probes.size());
  double sum = 0;
  double squares = 0;
  for (const Probe& probe : probes) {
    const double recall = static_cast<double>(probe.correct_at(step)) / kMeasuredK;
    sum += recall;
    squares += recall * recall;
  }
  return {sum / count, std::sqrt(std::max(squares - sum * sum / count, 0.0)) / count};
}

std::vector<Probe> choose_probes(const query::Segment& segment) {
  std::vector<Probe> probes(std::clamp(segment.size() / kRowsPerProbe, kLeastProbes,
                                       segment.file().mapped() ? kMostProbes : kMostProbesOnDisk));
  auto lists = segment.lists();
  for (std::size_t index = 0; index < probes.size(); ++index) {
    Probe& probe = probes[index];
    probe.slot = static_cast<Slot>(scramble(index) % segment.size());
    probe.best.fill(query::kInfinity);
    const auto* list = as<query::ListEntry>(lists.at(probe.slot));
    for (std::size_t rank = 0;
         rank < std::min(kMeasuredK, segment.list_length()) && list[rank].slot != kNoSlot; ++rank) {
      probe.best[rank] = list[rank].score;
    }
  }
  return probes;
}

void search(query::Reader& reader, const query::Segment& segment, const query::Eligible& all,
            std::span<Probe> probes, std::size_t ef) {
  std::vector<query::Search> searches(probes.size());
  std::vector<Slot> slots;
  auto records = segment.records();
  query::DetailCursor details(segment.file());
  for (std::size_t index = 0; index < probes.size(); ++index) {
    slots.push_back(probes[index].slot);
    const std::byte* row = records.at(slots.back());
    reader.measure().prepare_row(row, searches[index].query,
                                 details.whole(reader.measure(), row, slots.back()));
    searches[index].nearest.reset(kMeasuredK);
  }
  reader.walk({segment, all, searches, {ef}, slots});
  for (std::size_t index = 0; index < probes.size(); ++index) {
    Scores& found = probes[index].by_step.emplace_back();
    found.fill(query::kInfinity);
    const auto& entries = searches[index].nearest.entries();
    std::transform(entries.begin(), entries.end(), found.begin(),
                   [](const auto& entry) { return entry.score; });
    probes[index].learn(found);
  }
}

}  // namespace

std::vector<float> measure_recalls(query::Reader& reader, const query::Segment& segment,
                                   storage::Budget& budget) {
  if (query::scan_is_cheaper(segment.size(), query::walk_cost(reader.measure(), query::effort_at_step(0))))
    return {};
  segment.load_layers();
  segment.try_map();
  const storage::SlotSet none(budget);
  const query::Eligible all{0, segment.size(), none};
  std::vector<Probe> probes = choose_probes(segment);
  const auto settled = [&](std::size_t steps) {
    return steps == kMostSteps ||
           (steps >= kLeastSteps &&
            (recall_at(probes, steps - 1 - kStepsToDouble).mean >= kConverged ||
             query::scan_is_cheaper(
                 segment.size(),
                 query::walk_cost(reader.measure(), query::effort_at_step(steps - kStepsToDouble)))));
  };
  std::size_t members = 0;
  if (reader.measure().type() == ElementType::set) {
    auto records = segment.records();
    for (const Probe& probe : probes)
      members = std::max(members, reader.measure().set_size(records.at(probe.slot)));
  }
  std::size_t steps = 0;
  for (; !settled(steps); ++steps) {
    const auto open =
        std::partition(probes.begin(), probes.end(), [](const Probe& probe) { return !probe.solved(); });
    parallel_for(reader.threads(), {0, static_cast<std::size_t>(open - probes.begin())},
                 std::min(kProbesAtOnce, reader.batch_size(kMeasuredK, members)),
                 [&](Range some, std::size_t /*thread*/) {
                   search(reader, segment, all, std::span(probes).subspan(some.first, some.size()),
                          query::effort_at_step(steps));
                 });
  }
  std::vector<float> recalls;
  for (std::size_t step = 0; step + kStepsToDouble < steps; ++step) {
    const Estimate recall = recall_at(probes, step);
    recalls.push_back(static_cast<float>(recall.mean - recall.error));
  }
  return recalls;
}

}  // namespace nnmdb::engine
