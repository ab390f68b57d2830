#include "engine/build/border.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>
#include <vector>

#include "engine/build/patch_policy.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// A sample of the other rows is compared with one row of the base in this many.
constexpr std::size_t kRowsPerCompared = 32;
/// The sides are mixed if more than one sampled row in this many finds such a row within its reach.
constexpr std::size_t kSampledPerMixed = 20;
constexpr std::size_t kMostSampled = 256;
constexpr std::size_t kSampleBytes = 512 * kKiB;
/// The base's rows come in this many turns, each from all of it, so that a mixture shows early.
constexpr std::size_t kSampleTurns = 16;

/// The search for the border starts from one slot in this many, which finds each stretch of it, and from the
/// loneliest row in this many, which finds a row that lies alone among the other side's.
constexpr std::size_t kSlotsPerStart = 64;
/// It goes on to this many of the neighbours of a row at the border.
constexpr std::size_t kFollowed = 16;
/// It is given up after this many walks for each row that the border may have.
constexpr std::size_t kWalksPerSought = 3;
constexpr std::size_t kAskedAtOnce = 32;
/// A row asks the other side for this many rows first.
constexpr std::size_t kAsked = 10;
/// A walk that is longer has nothing near to find.
constexpr std::size_t kHopsPerAsked = 5;

/// A walk for a row that lies far off takes thousands of hops, and leaders are cheap to find. So a row is
/// searched for only if the other side's nearest leader is beyond its reach by less than this many times the
/// way from the first quarter of its list to the end. That way has four times the rows, and leaders are one
/// row in 32.
constexpr float kLeaderSlack = 3;

/// The score below which a row belongs in this list.
float reach_of(std::span<const query::ListEntry> list) {
  return list.empty() ? query::kInfinity : list.back().score;
}

float reach_for_leaders(std::span<const query::ListEntry> list) {
  return reach_of(list) +
         (list.empty() ? 0 : kLeaderSlack * (list.back().score - list[list.size() / 4].score));
}

struct Reaching {
  query::Query query;
  float reach;
};

void sample_rows(const query::Segment& segment, std::size_t count, std::vector<Reaching>& sample) {
  auto rows = segment.rows();
  query::ListCursor lists(segment.lists());
  for (std::size_t index = 0; index < count; ++index) {
    const auto slot = static_cast<Slot>((2 * index + 1) * segment.size() / (2 * count));
    Reaching& row = sample.emplace_back(Reaching{{}, reach_of(lists.at(slot))});
    segment.codec().measure().prepare_row(rows.at(slot), row.query);
  }
}

/// Floods both sides of the border: a row that finds the other side within its reach brings in what it has
/// found, and its own neighbours.
class BorderFinder {
 public:
  BorderFinder(const BuildSite& site, const query::LiveSegment& base, const query::LiveSegment& addition)
      : site_(site),
        both_(snapshot_of(site, {base, addition})),
        due_{storage::SlotSet(site.scratch.budget), storage::SlotSet(site.scratch.budget)},
        asked_(due_),
        border_(site.scratch.budget) {}

  std::optional<storage::SlotSet> run(std::size_t most) {
    site_.searcher.prepare(both_, false);
    for (const std::size_t side : {kBase, kAddition}) start(side);
    while (asked_[kBase].size() + asked_[kAddition].size() < due_[kBase].size() + due_[kAddition].size()) {
      for (const std::size_t side : {kAddition, kBase}) {
        if (!ask_due(side, most)) return std::nullopt;
      }
    }
    return border_;
  }

 private:
  static constexpr std::size_t kBase = 0;
  static constexpr std::size_t kAddition = 1;

  void start(std::size_t side) {
    const query::Segment& segment = *both_.segments[side].segment;
    query::ListCursor lists(segment.lists(), storage::SectionCursor::kScan);
    // Loneliness is judged by stretches, since data is denser in some places than in others.
    for_each_range({0, segment.size()}, 16 * kSlotsPerStart, [&](Range range) {
      report("finding the border");
      std::vector<std::pair<float, Slot>> rows;
      for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot) {
        rows.emplace_back(-reach_of(lists.at(slot)), slot);
        if (slot % kSlotsPerStart == 0) due_[side].insert(slot);
      }
      const std::size_t lonely = rows.size() / kSlotsPerStart;
      std::ranges::nth_element(rows, rows.begin() + static_cast<std::ptrdiff_t>(lonely));
      for (const auto& [reach, slot] : std::span(rows).first(lonely)) due_[side].insert(slot);
    });
  }

  /// Returns false once the border is too long.
  bool ask_due(std::size_t side, std::size_t most) {
    const storage::SlotSet due = due_[side];
    const storage::SlotSet before = std::exchange(asked_[side], due);
    std::vector<Slot> slots;
    const auto too_long = [&] { return border_.size() > most || walks_ > kWalksPerSought * most; };
    const auto ask_all = [&] {
      report("finding the border");
      parallel_for(site_.searcher.threads(), {0, slots.size()}, kAskedAtOnce,
                   [&](Range some, std::size_t /*thread*/) {
                     ask(side, std::span(slots).subspan(some.first, some.size()));
                   });
      slots.clear();
    };
    due.for_each_not_in(before, [&](Slot slot) {
      if (too_long() || both_.segments[side].dead.contains(slot)) return;
      slots.push_back(slot);
      if (slots.size() == 16 * site_.searcher.threads() * kAskedAtOnce) ask_all();
    });
    ask_all();
    return !too_long();
  }

  void ask(std::size_t side, std::span<const Slot> slots) {
    const query::Segment& segment = *both_.segments[side].segment;
    const query::LiveSegment& other = both_.segments[1 - side];
    auto rows = segment.rows();
    auto other_rows = other.segment->rows();
    query::ListCursor lists(segment.lists());
    query::Layers::Scratch descent;
    query::Search search;
    const storage::SlotSet none(site_.scratch.budget);
    const query::Eligible all{0, other.segment->size(), none};
    for (const Slot slot : slots) {
      site_.measure.prepare_row(rows.at(slot), search.query);
      const std::span<const query::ListEntry> list = lists.at(slot);
      site_.counters.distances += other.segment->layers().descend(search.query, 1, true, descent);
      if (site_.measure.score(search.query, other_rows.at(descent.reached[0].slot)) > reach_for_leaders(list))
        continue;
      ++walks_;
      const auto find = [&](std::size_t k) {
        search.nearest.reset(k);
        search.open = true;
        site_.searcher.prepare(both_, true);
        const query::CodeGraph* graph = other.segment->code_graph();
        const auto held = graph != nullptr ? graph->held() : nullptr;
        site_.searcher.walk(
            {*other.segment, all, {&search, 1}, {.ef = k, .most_hops = kHopsPerAsked * k}, {}, held.get()});
      };
      find(kAsked);
      // Only the addition's rows are sought later, so a row of the base must name all that it needs.
      if (side == kBase && search.nearest.bound() < reach_of(list) && list.size() > kAsked) find(list.size());
      note(side, slot, list, search.nearest);
    }
  }

  void note(std::size_t side, Slot slot, std::span<const query::ListEntry> list,
            const query::Nearest& found) {
    const auto within = [&](const query::Nearest::Entry& entry) { return entry.score < reach_of(list); };
    if (std::ranges::none_of(found.entries(), within)) return;
    const std::lock_guard lock(mutex_);
    if (side == kAddition) border_.insert(slot);
    for (const query::ListEntry& entry : list.first(std::min(list.size(), kFollowed)))
      due_[side].insert(entry.slot);
    for (const query::Nearest::Entry& entry : found.entries()) {
      if (!within(entry)) continue;
      due_[1 - side].insert(entry.place.slot);
      if (side == kBase) border_.insert(entry.place.slot);
    }
  }

  const BuildSite& site_;
  query::Snapshot both_;
  std::atomic<std::size_t> walks_ = 0;
  std::mutex mutex_;  // Guards what note() changes.
  std::array<storage::SlotSet, 2> due_;
  std::array<storage::SlotSet, 2> asked_;  // Of those.
  storage::SlotSet border_;
};

}  // namespace

bool lie_apart(const BuildSite& site, const query::Segment& base, const StagedRows& staged) {
  std::vector<const query::Segment*> others = staged.segments();
  std::erase(others, &base);
  std::size_t rows = 0;
  for (const query::Segment* other : others) {
    if (other->header().rotation_seed != base.header().rotation_seed) return false;
    rows += other->size();
  }
  // Rows that are in no segment yet have no lists to tell by.
  if (rows == 0 || staged.live_rows() > base.size() + rows + rows / 4) return false;

  const std::size_t wanted =
      std::clamp<std::size_t>(kSampleBytes / site.measure.working_bytes(), 32, kMostSampled);
  std::vector<Reaching> sample;
  for (const query::Segment* other : others)
    sample_rows(*other, divide_up(wanted * other->size(), rows), sample);
  const std::size_t each_turn = divide_up(base.size(), kRowsPerCompared * kSampleTurns);
  const std::size_t least_apart = sample.size() - sample.size() / kSampledPerMixed;
  for (std::size_t turn = 0; turn < kSampleTurns && sample.size() >= least_apart; ++turn) {
    const auto slot_at = [&](std::size_t index) {
      return static_cast<Slot>((index * kSampleTurns + turn) * base.size() / (each_turn * kSampleTurns));
    };
    base.file().gather(base.row_section(), each_turn, slot_at, site.scratch.budget,
                       [&](std::size_t /*index*/, const std::byte* row) {
                         site.counters.distances += sample.size();
                         std::erase_if(sample, [&](const Reaching& other) {
                           return site.measure.score(other.query, row) < other.reach;
                         });
                       });
  }
  return sample.size() >= least_apart;
}

std::optional<storage::SlotSet> find_border(const BuildSite& site, const query::LiveSegment& base,
                                            const query::LiveSegment& addition, std::size_t most) {
  std::optional<storage::SlotSet> border;
  with_team([&] { border = BorderFinder(site, base, addition).run(most); });
  // Where memory is short, the merge has more use for it.
  for (const query::Segment* segment : {base.segment.get(), addition.segment.get()}) {
    if (segment->code_graph() != nullptr && !segment->rows_mapped()) segment->code_graph()->release();
  }
  return border;
}

}  // namespace nnmdb::engine
