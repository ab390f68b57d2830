#include "engine/build/patch_join.h"

#include <algorithm>
#include <deque>
#include <mutex>
#include <vector>

#include "base/ensure.h"
#include "engine/graph/diversify.h"
#include "engine/join/nearest_scan.h"
#include "engine/placement/spaces.h"
#include "query/segment/edges.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// An added row looks for a list's worth of rows in the base, and this many at least.
constexpr std::size_t kLeastFound = 40;
/// Of all that it finds. The nearest ten are then nearly certain.
constexpr double kFoundRecall = 0.93;
/// The nearest rows of the base that are candidates for an added row's edges, beside its edges in the
/// addition.
constexpr std::size_t kBaseCandidates = 40;
/// An added row's first edges, which nothing occludes, are offered in reverse.
constexpr std::size_t kReversedEdges = 16;
/// An added row goes after its nearest row of the base if that is among its nearest few. Otherwise it stays
/// with the added row before it.
constexpr std::size_t kAnchorRank = 8;
/// The base's layers will do if at most one added row in this many has no such anchor.
constexpr std::size_t kRowsPerStray = 16;
/// What a thread holds of the candidates' rows.
constexpr std::size_t kCandidateBytes = 768 * kKiB;

/// Joins some sought rows at a time, on one thread. It names them by their places among those.
class AdditionJoiner {
 public:
  /// The most rows that it fetches for one: those found, and where the addition is not all in memory, its
  /// edges.
  static std::size_t fetched_rows(const PatchDraft& draft) {
    return kBaseCandidates + (draft.adjoins ? query::kChosenEdges : 0);
  }
  static std::size_t batch_rows(const PatchDraft& draft) {
    return std::max<std::size_t>(kCandidateBytes / (fetched_rows(draft) * draft.measure.row_bytes()), 1);
  }

  AdditionJoiner(PatchDraft& draft, const graph::Space& space, const graph::EdgeRule& rule,
                 std::span<Slot> anchors, std::mutex& mutex)
      : draft_(draft),
        k_(draft.base.lists().format().length()),
        anchors_(anchors),
        mutex_(mutex),
        own_lists_(draft.addition->lists()),
        own_edges_(*draft.addition),
        chooser_(draft.context, space, rule),
        encoder_(draft.base.codec()),
        position_(draft.base.codec().layout().code_bits),
        candidate_rows_(draft.context.scratch.budget,
                        batch_rows(draft) * fetched_rows(draft) * draft.measure.row_bytes()) {}

  /// For the rows from `first` on, whose searches have ended.
  void join(Slot first, std::span<const query::Search> searches) {
    found_.resize(searches.size());
    for (std::size_t index = 0; index < searches.size(); ++index) {
      found_[index].clear();
      for (const auto& entry : searches[index].nearest.entries())
        found_[index].push_back({entry.place.slot, entry.score});
    }
    join_found(first);
  }

  /// For some rows of a scan that has ended. Its scores are sums of products, so it computes them again.
  void join(Range rows, const graph::NearestScan& scan) {
    found_.resize(rows.size());
    std::vector<std::pair<Slot, std::size_t>> pairs;
    std::vector<query::Query> queries(rows.size());
    for (std::size_t index = 0; index < rows.size(); ++index) {
      found_[index].clear();
      draft_.measure.prepare_row(draft_.sought_row(static_cast<Slot>(rows.first + index)), queries[index]);
      for (const auto& [score, slot] : scan.take(rows.first + index)) pairs.emplace_back(slot, index);
    }
    std::ranges::sort(pairs);
    candidates_.clear();
    for (const auto& [slot, index] : pairs) candidates_.push_back(JointRow{slot});
    draft_.gather(candidates_, [&](std::size_t pair, const std::byte* row) {
      const auto [slot, index] = pairs[pair];
      found_[index].push_back({slot, draft_.measure.score(queries[index], row)});
    });
    join_found(static_cast<Slot>(rows.first));
  }

 private:
  using Found = std::span<const query::ListEntry>;

  void join_found(Slot first) {
    for (auto& found : found_)
      std::ranges::sort(found, {},
                        [](const query::ListEntry& entry) { return std::pair(entry.score, entry.slot); });
    fetch_candidates(first);
    lists_.clear();
    items_.clear();
    offers_.clear();
    for (Slot index = 0; index < found_.size(); ++index) {
      merge_list(first + index, found_[index]);
      choose_edges(first + index, found_[index]);
    }
    hand_in({first, first + found_.size()});
  }

  static Found candidates_of(Found found) { return found.first(std::min(found.size(), kBaseCandidates)); }

  void fetch_candidates(Slot first) {
    candidates_.clear();
    for (Slot index = 0; index < found_.size(); ++index) {
      for (const auto& entry : candidates_of(found_[index])) candidates_.push_back(JointRow{entry.slot});
      if (!draft_.adjoins) continue;
      for (const Slot to : own_edges_.at(draft_.sought[first + index]))
        candidates_.push_back(draft_.of_addition(to));
    }
    std::ranges::sort(candidates_);
    candidates_.erase(std::unique(candidates_.begin(), candidates_.end()), candidates_.end());
    const std::size_t row_bytes = draft_.measure.row_bytes();
    draft_.gather(candidates_, [&](std::size_t index, const std::byte* row) {
      std::copy_n(row, row_bytes, candidate_rows_.data() + index * row_bytes);
    });
  }

  [[nodiscard]] const std::byte* row_of(JointRow row) const {
    if (const Slot place = draft_.sought_place(row); place != kNoSlot) return draft_.sought_row(place);
    const auto index =
        static_cast<std::size_t>(std::ranges::lower_bound(candidates_, row) - candidates_.begin());
    return candidate_rows_.data() + index * draft_.measure.row_bytes();
  }

  void merge_list(Slot own, Found found) {
    std::span<const query::ListEntry> listed = own_lists_.at(draft_.sought[own]);
    // A list with holes says nothing of what lies beyond its end.
    const bool whole = listed.size() >= std::min(k_, draft_.added() - 1);
    anchors_[own] = kNoSlot;
    for (std::size_t rank = 0; rank < k_; ++rank) {
      if (!found.empty() && (listed.empty() ? whole : found[0].score <= listed[0].score)) {
        if (rank < kAnchorRank && anchors_[own] == kNoSlot) anchors_[own] = found[0].slot;
        lists_.push_back(found[0]);
        found = found.subspan(1);
      } else if (!listed.empty()) {
        lists_.push_back({index_of(draft_.of_addition(listed[0].slot)), listed[0].score});
        listed = listed.subspan(1);
      } else {
        lists_.push_back({kNoSlot, 0});
      }
    }
  }

  void choose_edges(Slot own, Found found) {
    const Slot joint = index_of(draft_.of_sought(own));
    slots_.assign(1, joint);
    for (const auto& entry : candidates_of(found)) slots_.push_back(entry.slot);
    for (const Slot to : own_edges_.at(draft_.sought[own]))
      slots_.push_back(index_of(draft_.of_addition(to)));
    rows_.clear();
    for (const Slot slot : slots_) rows_.push_back(row_of(JointRow{slot}));
    std::array<Slot, query::kChosenEdges> edges{};
    chooser_.choose(rows_, slots_, edges.data());
    for (const auto& entry : found) {
      const bool as_edge = std::ranges::count(std::span(edges).first(kReversedEdges), entry.slot) != 0;
      offers_.emplace_back(entry, Offer{own, as_edge});
    }

    const std::size_t end = items_.size();
    items_.resize(end + items().row_bytes());
    if (draft_.base.code_graph() != nullptr) return store(&items_[end], edges);
    const query::EdgeCodec& codec = draft_.base.codec();
    codec.rotate_position(rows_[0], position_.data());
    encoder_.begin(rows_[0], position_.data(), &items_[end]);
    for (std::size_t edge = 0; edge < edges.size(); ++edge) {
      const Slot to = edges[edge] == kNoSlot ? joint : edges[edge];
      codec.rotate_position(row_of(JointRow{to}), position_.data());
      encoder_.set_edge(edge, to, position_.data());
    }
  }

  [[nodiscard]] const storage::SpillArray& items() const {
    return draft_.base.code_graph() != nullptr ? draft_.sought_edges : draft_.sought_records;
  }

  void hand_in(Range rows) {
    const auto write = [&](const storage::SpillArray& array, Bytes bytes) {
      const auto portion = array.open(rows, storage::SpillArray::Access::overwrite);
      std::ranges::copy(bytes, portion[rows.first]);
      portion.commit();
    };
    const std::lock_guard lock(mutex_);
    write(draft_.sought_lists, std::as_bytes(std::span(lists_)));
    write(items(), items_);
    for (const auto& [target, offer] : offers_) draft_.offers.add(target.slot, target.score, offer);
  }

  PatchDraft& draft_;
  std::size_t k_;
  std::span<Slot> anchors_;
  std::mutex& mutex_;  // Guards what the draft is handed.
  query::ListCursor own_lists_;
  query::EdgeCursor own_edges_;
  graph::EdgeChooser chooser_;
  query::RecordEncoder encoder_;
  std::vector<float> position_;

  std::vector<std::vector<query::ListEntry>> found_;
  std::vector<JointRow> candidates_;  // Ascending.
  storage::Memory candidate_rows_;
  std::vector<Slot> slots_;
  std::vector<const std::byte*> rows_;

  std::vector<query::ListEntry> lists_;
  std::vector<std::byte> items_;
  std::vector<std::pair<query::ListEntry, Offer>> offers_;
};

void read_sought(PatchDraft& draft, const storage::SlotSet* border) {
  const storage::Scratch& scratch = draft.context.scratch;
  const std::size_t row_bytes = draft.measure.row_bytes();
  const std::size_t count = draft.sought.size();
  draft.sought_rows = {scratch.budget, count * row_bytes};
  auto rows = draft.addition->rows(border == nullptr ? storage::SectionCursor::kScan : 0);
  for (Slot slot = 0, place = 0; slot < draft.added(); ++slot) {
    if (border != nullptr && !border->contains(slot)) continue;
    std::copy_n(rows.at(slot), row_bytes, draft.sought_rows.data() + place * row_bytes);
    draft.sought[place++] = slot;
  }
  draft.sought_lists = {scratch, count, draft.base.lists().format().length() * sizeof(query::ListEntry)};
  if (draft.base.code_graph() != nullptr) {
    draft.sought_edges = {scratch, count, query::kChosenEdges * sizeof(Slot)};
  } else {
    draft.sought_records = {scratch, count, draft.base.codec().layout().bytes};
  }
}

void scan_base(const PatchDraft& draft, graph::NearestScan& scan) {
  const std::size_t row_bytes = draft.measure.row_bytes();
  const std::size_t step = std::min(draft.context.range_rows(2 * row_bytes), 2 * graph::Tile::kSide);
  const storage::Memory held(draft.context.scratch.budget, step * row_bytes);
  auto stored = draft.base.rows(storage::SectionCursor::kScan);
  for_each_range({0, draft.base.size()}, step, [&](Range range) {
    draft.context.report("joining", range.first, draft.base.size());
    const storage::RowView rows(held.data(), range.first, row_bytes);
    for (std::size_t slot = range.first; slot < range.last; ++slot)
      std::copy_n(stored.at(slot), row_bytes, rows[slot]);
    scan.compare(rows, range);
  });
}

/// Leaves each sought row's anchor, or kNoSlot.
void seek(PatchDraft& draft, const BaseFinder& finder, std::span<Slot> anchors) {
  const graph::Context& context = draft.context;
  const auto space = make_exact_space(draft.measure);
  const std::size_t count = draft.sought.size();
  const std::size_t k = std::min(found_per_row(draft.base), finder.alone.live_rows());
  std::optional<graph::NearestScan> scan;
  if (finder.scans) {
    std::vector<const std::byte*> rows(count);
    for (Slot place = 0; place < count; ++place) rows[place] = draft.sought_row(place);
    const storage::SlotSet& dead = finder.alone.segments[0].dead;
    scan_base(draft, scan.emplace(context, *space, std::move(rows), k,
                                  [&](std::size_t /*place*/, Slot slot) { return !dead.contains(slot); }));
  }

  const graph::EdgeRule rule{query::kChosenEdges, true};
  std::mutex mutex;
  std::deque<AdditionJoiner> joiners;
  for (std::size_t thread = 0; thread < context.threads; ++thread)
    joiners.emplace_back(draft, *space, rule, anchors, mutex);
  const SearchOptions options{.recall = kFoundRecall};
  query::Selection live(finder.alone, options, finder.budget);
  const std::size_t batch = std::min(AdditionJoiner::batch_rows(draft), finder.searcher.batch_size(k));
  // Progress is reported between the rounds, on the thread that asked for the work.
  for_each_range({0, count}, 32 * context.threads * batch, [&](Range round) {
    context.report("joining", scan ? count : round.first, count);
    parallel_for(context.threads, round, batch, [&](Range some, std::size_t thread) {
      if (scan) return joiners[thread].join(some, *scan);
      std::vector<query::Search> searches(some.size());
      for (std::size_t index = 0; index < some.size(); ++index) {
        draft.measure.prepare_row(draft.sought_row(static_cast<Slot>(some.first + index)),
                                  searches[index].query);
        searches[index].nearest.reset(k);
      }
      finder.searcher.search(finder.alone, live, searches, options);
      joiners[thread].join(static_cast<Slot>(some.first), searches);
    });
  });
}

/// Added rows without a place in `anchors` come last.
void map_slots(PatchDraft& draft, const storage::SlotSet& dead, std::span<Slot> anchors) {
  storage::Budget& budget = draft.context.scratch.budget;
  const storage::Array<std::uint64_t> order(budget, anchors.size());  // The anchor << 32 | the added row.
  auto anchor = static_cast<Slot>(draft.base.size() - 1);
  for (Slot added = 0; added < anchors.size(); ++added) {
    if (anchors[added] != kNoSlot) anchor = anchors[added];
    order[added] = std::uint64_t{anchor} << 32 | added;
  }
  storage::sort_in_steps(order.span());

  draft.new_slots = {budget, draft.base.size() + draft.added()};
  draft.origins = {budget, draft.new_slots.size() - dead.size()};
  Slot end = 0;
  const auto place = [&](JointRow row) { draft.origins[draft.new_slots[index_of(row)] = end++] = row; };
  const std::uint64_t* next = order.begin();
  for (Slot old = 0; old < draft.base.size(); ++old) {
    draft.new_slots[old] = kNoSlot;
    if (!dead.contains(old)) place(JointRow{old});
    for (; next != order.end() && *next >> 32 == old; ++next)
      place(draft.of_addition(static_cast<Slot>(*next)));
  }
  for (auto added = static_cast<Slot>(anchors.size()); added < draft.added(); ++added)
    place(draft.of_addition(added));
  ensure(end == draft.size(), "every live row has a slot");
}

}  // namespace

std::size_t found_per_row(const query::Segment& base) {
  return std::max(base.lists().format().length(), kLeastFound);
}

void join_addition(PatchDraft& draft, const BaseFinder& finder, const storage::SlotSet* border) {
  storage::Budget& budget = draft.context.scratch.budget;
  draft.sought = {budget, border != nullptr ? border->size() : draft.added()};
  const storage::Array<Slot> anchors(budget, draft.sought.size());
  if (anchors.size() > 0) {
    read_sought(draft, border);
    seek(draft, finder, anchors.span());
  }
  draft.offers.close(draft.base.size(), found_per_row(draft.base));
  draft.fits_in =
      static_cast<std::size_t>(std::ranges::count(anchors.span(), kNoSlot)) * kRowsPerStray <= anchors.size();
  map_slots(draft, finder.alone.segments[0].dead, draft.adjoins ? std::span<Slot>() : anchors.span());
}

}  // namespace nnmdb::engine
