#include "engine/build/patch_join.h"

#include <algorithm>
#include <deque>
#include <mutex>
#include <vector>

#include "base/ensure.h"
#include "engine/graph/diversify.h"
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
/// What a thread holds of the candidates' rows.
constexpr std::size_t kCandidateBytes = 768 * kKiB;

/// Joins some added rows at a time, on one thread.
class AdditionJoiner {
 public:
  static std::size_t batch_rows(const PatchDraft& draft) {
    return std::max<std::size_t>(kCandidateBytes / (kBaseCandidates * draft.measure.row_bytes()), 1);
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
                        batch_rows(draft) * kBaseCandidates * draft.measure.row_bytes()) {}

  /// `searches` are those of the rows from `first` on, and have ended.
  void join(Slot first, std::span<const query::Search> searches) {
    found_.resize(searches.size());
    for (std::size_t index = 0; index < searches.size(); ++index) {
      found_[index] = searches[index].nearest.entries();
      std::ranges::sort(found_[index], searches[index].nearest.order());
    }
    fetch_candidates();
    lists_.clear();
    items_.clear();
    offers_.clear();
    for (Slot index = 0; index < searches.size(); ++index) {
      merge_list(first + index, found_[index]);
      choose_edges(first + index, found_[index]);
    }
    hand_in({first, first + searches.size()});
  }

 private:
  using Found = std::span<const query::Nearest::Entry>;

  static Found candidates_of(Found found) { return found.first(std::min(found.size(), kBaseCandidates)); }

  void fetch_candidates() {
    candidates_.clear();
    for (const Found found : found_) {
      for (const auto& entry : candidates_of(found)) candidates_.push_back(entry.place.slot);
    }
    std::ranges::sort(candidates_);
    candidates_.erase(std::unique(candidates_.begin(), candidates_.end()), candidates_.end());
    const std::size_t row_bytes = draft_.measure.row_bytes();
    draft_.base.file().gather(
        draft_.base.row_section(), candidates_.size(), [&](std::size_t index) { return candidates_[index]; },
        draft_.context.scratch.budget,
        [&](std::size_t index, const std::byte* row) {
          std::copy_n(row, row_bytes, candidate_rows_.data() + index * row_bytes);
        });
  }

  [[nodiscard]] const std::byte* row_of(JointRow row) const {
    if (draft_.is_added(row)) return draft_.added_row(draft_.old_slot(row));
    const auto place =
        static_cast<std::size_t>(std::ranges::lower_bound(candidates_, index_of(row)) - candidates_.begin());
    return candidate_rows_.data() + place * draft_.measure.row_bytes();
  }

  void merge_list(Slot own, Found found) {
    std::span<const query::ListEntry> listed = own_lists_.at(own);
    // A list with holes says nothing of what lies beyond its end.
    const bool whole = listed.size() >= std::min(k_, draft_.added() - 1);
    anchors_[own] = kNoSlot;
    for (std::size_t rank = 0; rank < k_; ++rank) {
      if (!found.empty() && (listed.empty() ? whole : found[0].score <= listed[0].score)) {
        if (rank < kAnchorRank && anchors_[own] == kNoSlot) anchors_[own] = found[0].place.slot;
        lists_.push_back({found[0].place.slot, found[0].score});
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
    const Slot joint = index_of(draft_.of_addition(own));
    slots_.assign(1, joint);
    for (const auto& entry : candidates_of(found)) slots_.push_back(entry.place.slot);
    for (const Slot to : own_edges_.at(own)) slots_.push_back(index_of(draft_.of_addition(to)));
    rows_.clear();
    for (const Slot slot : slots_) rows_.push_back(row_of(JointRow{slot}));
    std::array<Slot, query::kChosenEdges> edges{};
    chooser_.choose(rows_, slots_, edges.data());
    for (const auto& entry : found) {
      const bool as_edge = std::ranges::count(std::span(edges).first(kReversedEdges), entry.place.slot) != 0;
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
    return draft_.base.code_graph() != nullptr ? draft_.added_edges : draft_.added_records;
  }

  void hand_in(Range rows) {
    const auto write = [&](const storage::SpillArray& array, Bytes bytes) {
      const auto portion = array.open(rows, storage::SpillArray::Access::overwrite);
      std::ranges::copy(bytes, portion[rows.first]);
      portion.commit();
    };
    const std::lock_guard lock(mutex_);
    write(draft_.added_lists, std::as_bytes(std::span(lists_)));
    write(items(), items_);
    for (const auto& [target, offer] : offers_) draft_.offers.add(target.place.slot, target.score, offer);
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

  std::vector<std::vector<query::Nearest::Entry>> found_;
  std::vector<Slot> candidates_;  // Ascending.
  storage::Memory candidate_rows_;
  std::vector<Slot> slots_;
  std::vector<const std::byte*> rows_;

  std::vector<query::ListEntry> lists_;
  std::vector<std::byte> items_;
  std::vector<std::pair<query::Nearest::Entry, Offer>> offers_;
};

void read_addition(PatchDraft& draft) {
  const storage::Scratch& scratch = draft.context.scratch;
  const std::size_t row_bytes = draft.measure.row_bytes();
  draft.added_rows = {scratch.budget, draft.added() * row_bytes};
  auto rows = draft.addition->rows(storage::SectionCursor::kScan);
  for (Slot slot = 0; slot < draft.added(); ++slot)
    std::copy_n(rows.at(slot), row_bytes, draft.added_rows.data() + slot * row_bytes);
  draft.added_lists = {scratch, draft.added(),
                       draft.base.lists().format().length() * sizeof(query::ListEntry)};
  if (draft.base.code_graph() != nullptr) {
    draft.added_edges = {scratch, draft.added(), query::kChosenEdges * sizeof(Slot)};
  } else {
    draft.added_records = {scratch, draft.added(), draft.base.codec().layout().bytes};
  }
}

/// Leaves each added row's anchor, or kNoSlot.
void search_base(PatchDraft& draft, query::Searcher& searcher, const query::Snapshot& base,
                 storage::Budget& budget, std::span<Slot> anchors) {
  const graph::Context& context = draft.context;
  const auto space = make_exact_space(draft.measure);
  const graph::EdgeRule rule{query::kChosenEdges, true};
  std::mutex mutex;
  std::deque<AdditionJoiner> joiners;
  for (std::size_t thread = 0; thread < context.threads; ++thread)
    joiners.emplace_back(draft, *space, rule, anchors, mutex);

  const SearchOptions options{.recall = kFoundRecall};
  query::Selection live(base, options, budget);
  const std::size_t k = std::min(found_per_row(draft.base), base.live_rows());
  const std::size_t batch = std::min(AdditionJoiner::batch_rows(draft), searcher.batch_size(k));
  // Progress is reported between the rounds, on the thread that asked for the work.
  for_each_range({0, draft.added()}, 32 * context.threads * batch, [&](Range round) {
    context.report("joining", round.first, draft.added());
    parallel_for(context.threads, round, batch, [&](Range some, std::size_t thread) {
      std::vector<query::Search> searches(some.size());
      for (std::size_t index = 0; index < some.size(); ++index) {
        draft.measure.prepare_row(draft.added_row(static_cast<Slot>(some.first + index)),
                                  searches[index].query);
        searches[index].nearest.reset(k);
      }
      searcher.search(base, live, searches, options);
      joiners[thread].join(static_cast<Slot>(some.first), searches);
    });
  });
}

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
  ensure(end == draft.size(), "every live row has a slot");
}

}  // namespace

std::size_t found_per_row(const query::Segment& base) {
  return std::max(base.lists().format().length(), kLeastFound);
}

void join_addition(PatchDraft& draft, query::Searcher& searcher, const query::Snapshot& base,
                   storage::Budget& budget) {
  const storage::Array<Slot> anchors(draft.context.scratch.budget, draft.added());
  if (draft.addition != nullptr) {
    read_addition(draft);
    search_base(draft, searcher, base, budget, anchors.span());
  }
  draft.offers.close(draft.base.size(), found_per_row(draft.base));
  map_slots(draft, base.segments[0].dead, anchors.span());
}

}  // namespace nnmdb::engine
