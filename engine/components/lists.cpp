#include "engine/components/lists.h"

#include <algorithm>
#include <deque>
#include <vector>

#include "engine/graph/merge.h"
#include "engine/parts/join_in_parts.h"
#include "query/segment/features.h"

namespace nnmdb::engine {
namespace {

storage::SpillArray working_copy(const graph::Context& context, const WorkingSpace& space,
                                 const storage::SpillArray& rows) {
  storage::SpillArray copy(context.scratch, rows.size(), space.row_bytes());
  encode_rows(context, space, rows, {0, rows.size()}, copy.rows());
  return copy;
}

void join_graphs(SegmentDraft& draft, std::span<const graph::Subgraph> graphs) {
  if (!draft.placement.space->exact())
    draft.working_copy = working_copy(draft.context, *draft.placement.space, draft.rows);
  const storage::SpillArray& routes = draft.placement.routes;
  draft.lists = graphs.size() > 1
                    ? graph::s_merge(draft.context, draft.working_rows(), draft.graph_k, routes, graphs)
                    : graph::j_merge(draft.context, draft.working_rows(), draft.graph_k, routes, graphs[0]);
  draft.placement.routes = {};
}

/// Gives one thread's lists their exact scores and order.
class ListScorer {
 public:
  explicit ListScorer(const SegmentDraft& draft) : measure_(draft.measure), sets_(draft.sets) {}

  /// Lasts until the next call.
  std::span<const query::ListEntry> score(const graph::Window& window, graph::WindowPlace own,
                                          Neighborhoods::Places places) {
    const auto nearer = [&](const Scored& a, const Scored& b) {
      return a.score != b.score ? a.score < b.score : measure_.key(a.row) < measure_.key(b.row);
    };
    measure_.prepare_row(window.row(own), query_, whole(window, own));
    scored_.resize(places.size());
    for (std::size_t index = 0; index < places.size(); ++index) {
      if (index + 2 < places.size())
        storage::prefetch(window.row(places[index + 2]),
                          std::min(measure_.row_bytes(), query::RowMetric::kRowStart));
      const std::byte* other = window.row(places[index]);
      scored_[index] = {measure_.score(query_, other, whole(window, places[index])),
                        window.slot(places[index]), other};
    }
    // An insertion sort, because the order is nearly right.
    for (auto next = scored_.begin(); next != scored_.end(); ++next) {
      for (auto place = next; place != scored_.begin() && nearer(*place, place[-1]); --place)
        std::swap(*place, place[-1]);
    }
    entries_.clear();
    for (const Scored& other : scored_) entries_.push_back({other.slot, other.score});
    return entries_;
  }

 private:
  struct Scored {
    float score;
    Slot slot;
    const std::byte* row;
  };

  /// Lasts until the next call.
  std::string_view whole(const graph::Window& window, graph::WindowPlace place) {
    return measure_.is_partial(window.row(place)) ? sets_.read(window.slot(place), details_)
                                                  : std::string_view();
  }

  const query::RowMetric& measure_;
  const WholeSets& sets_;
  std::string details_;
  query::Query query_;
  std::vector<Scored> scored_;
  std::vector<query::ListEntry> entries_;
};

query::ListFormat format_for(const SegmentDraft& draft) {
  return {draft.graph_k, draft.size, draft.layout == Layout::compact};
}

void write_in_parts(SegmentDraft& draft, const SlotMap& slots) {
  const query::ListFormat format = format_for(draft);
  storage::SegmentWriter::SectionWriter* section = nullptr;
  std::vector<std::byte> item(format.bytes());
  join_in_parts(draft, slots, [&](std::span<const query::ListEntry> list) {
    // Its buffer would be idle until now.
    if (section == nullptr)
      section = &draft.writer.add_section(format.section(), format.bytes(), storage::Section::kLookupChunk);
    format.encode(list, item.data());
    section->append(item);
  });
  section->close();
}

class ListSection final : public SweptSection {
 public:
  ListSection(const SegmentDraft& draft, query::ListFormat format)
      : SweptSection({format.section(), format.bytes(), storage::Section::kLookupChunk, false}),
        format_(format) {
    for (std::size_t thread = 0; thread < draft.context.threads; ++thread) scorers_.emplace_back(draft);
  }

  void encode(const Neighborhoods& rows, std::size_t thread, std::byte* items) override {
    for (std::size_t index = 0; index < rows.size(); ++index)
      format_.encode(scorers_[thread].score(rows.window(), rows.own(index), rows.listed(index)),
                     items + index * format_.bytes());
  }

 private:
  query::ListFormat format_;
  std::deque<ListScorer> scorers_;
};

/// One thread's lists of a patch.
class ListPatcher {
 public:
  explicit ListPatcher(const PatchDraft& draft)
      : draft_(draft),
        stored_(draft,
                [](const query::Segment& input) {
                  return query::ListCursor(input.lists(), storage::SectionCursor::kScan);
                }),
        rows_(draft),
        met_by_(draft.context.scratch.budget, draft.sought.size()) {}

  ListPatcher(const ListPatcher&) = delete;
  ListPatcher& operator=(const ListPatcher&) = delete;
  ~ListPatcher() { draft_.context.distances += distances_; }

  /// Lasts until the next call.
  std::span<const query::ListEntry> list_of(Slot slot) {
    const JointRow row = draft_.origins[slot];
    list_.clear();
    if (const Slot place = draft_.sought_place(row); place != kNoSlot) {
      const auto item = draft_.sought_lists.open({place, place + 1});
      for (const query::ListEntry& entry :
           std::span(as<query::ListEntry>(item[place]), draft_.base.lists().format().length())) {
        if (entry.slot != kNoSlot) keep(JointRow{entry.slot}, entry.score);
      }
      return list_;
    }
    const std::span<const query::ListEntry> stored = stored_.at(row);
    std::span<const query::ListEntry> met;
    if (!draft_.is_added(row)) met = join(slot, index_of(row), stored);
    for (const query::ListEntry& entry : stored) {
      for (; !met.empty() && met[0].score < entry.score; met = met.subspan(1))
        keep(draft_.of_sought(met[0].slot), met[0].score);
      keep(draft_.beside(row, entry.slot), entry.score);
    }
    return list_;
  }

 private:
  /// A row meets the sought rows that have found it or one of its nearest this many.
  static constexpr std::size_t kJoinedNeighbors = 16;

  /// The local join of a row of the base, which gives sought rows by their places, in order.
  /// Those beyond its list's end are passed over, since nearer rows than they may be missing.
  std::span<const query::ListEntry> join(Slot slot, Slot old, std::span<const query::ListEntry> stored) {
    met_.clear();
    if (stored.empty() || draft_.offers.empty()) return met_;
    const auto meet = [&](Slot found) {
      for (const Offer& offer : draft_.offers.to(found)) {
        if (std::exchange(met_by_[offer.source], old + 1) != old + 1) met_.push_back({offer.source, 0});
      }
    };
    meet(old);
    for (const query::ListEntry& entry : stored.first(std::min(stored.size(), kJoinedNeighbors)))
      meet(entry.slot);
    if (met_.empty()) return met_;
    draft_.measure.prepare_row(rows_.at(slot), query_);
    for (query::ListEntry& entry : met_)
      entry.score = draft_.measure.score(query_, draft_.sought_row(entry.slot));
    distances_ += met_.size();
    std::erase_if(met_, [&](const query::ListEntry& entry) { return entry.score >= stored.back().score; });
    std::ranges::sort(met_, {}, &query::ListEntry::score);
    return met_;
  }

  void keep(JointRow row, float score) {
    if (const Slot slot = draft_.new_slot(row); slot != kNoSlot) list_.push_back({slot, score});
  }

  const PatchDraft& draft_;
  KeptCursors<query::ListCursor> stored_;
  PatchRows rows_;
  storage::Array<Slot> met_by_;  // For each sought row, one more than the last slot that has met it.
  query::Query query_;
  std::vector<query::ListEntry> met_;
  std::uint64_t distances_ = 0;
  std::vector<query::ListEntry> list_;
};

class ListsCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* /*row*/, const query::Details& /*details*/) override {
    members_.assign(1, slot);
    float least = -query::kInfinity;
    for (const query::ListEntry& entry : lists_.at(slot)) {
      expect(entry.score >= std::exchange(least, entry.score), slot, "has its k-NN list out of order");
      members_.push_back(entry.slot);
    }
    std::sort(members_.begin(), members_.end());
    expect(std::adjacent_find(members_.begin(), members_.end()) == members_.end(), slot,
           "lists itself or a row twice");
  }

 private:
  query::ListCursor lists_{segment_.lists(), storage::SectionCursor::kScan};
  std::vector<Slot> members_;
};

class ListsComponent final : public Component {
 public:
  // The rows join the largest upper layer by J-Merge, as the last step of H-Merge.
  void build(SegmentDraft& draft, const SlotMap& slots) const override {
    if (draft.in_parts()) return write_in_parts(draft, slots);
    const graph::Subgraph layer = draft.layers->take_graph();
    join_graphs(draft, {&layer, 1});
  }

  // Segments are joined by S-Merge, and new rows join a lone segment by J-Merge.
  void merge(SegmentDraft& draft, const SlotMap& slots) const override {
    if (draft.in_parts()) return write_in_parts(draft, slots);
    std::vector<graph::Subgraph> graphs;
    for (const BuildInput::Graph& stored : draft.input.graphs) {
      graphs.emplace_back([&](const graph::TakeList& take) { slots.for_each_list(stored, take); });
    }
    join_graphs(draft, graphs);
  }

  [[nodiscard]] std::unique_ptr<SweptSection> swept_section(const SegmentDraft& draft) const override {
    return draft.lists ? std::make_unique<ListSection>(draft, format_for(draft)) : nullptr;
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    const query::ListFormat format = format_for(draft);
    auto& section =
        draft.writer.add_section(format.section(), format.bytes(), storage::Section::kLookupChunk);
    query::ListCursor lists(from.lists(), storage::SectionCursor::kScan);
    std::vector<std::byte> item(format.bytes());
    for (Slot slot = 0; slot < draft.size; ++slot) {
      format.encode(lists.at(slot), item.data());
      section.append(item);
    }
    section.close();
  }

  [[nodiscard]] std::string_view feature(const SegmentDraft& draft) const override {
    return format_for(draft).packed() ? query::kPackedListFeature : "";
  }

  void patch(PatchDraft& draft) const override {
    const query::ListFormat& stored = draft.base.lists().format();
    const query::ListFormat format(stored.length(), draft.size(), stored.packed());
    std::deque<ListPatcher> patchers;
    for (std::size_t thread = 0; thread < draft.context.threads; ++thread) patchers.emplace_back(draft);
    draft.write_by_slot("writing lists", format.section(), format.bytes(), storage::Section::kLookupChunk,
                        [&](Range slots, std::size_t thread, std::byte* items) {
                          for (std::size_t slot = slots.first; slot < slots.last;
                               ++slot, items += format.bytes())
                            format.encode(patchers[thread].list_of(static_cast<Slot>(slot)), items);
                        });
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return std::make_unique<ListsCheck>(segment, ids);
  }
};

}  // namespace

const Component& lists_component() {
  static const ListsComponent component;
  return component;
}

}  // namespace nnmdb::engine
