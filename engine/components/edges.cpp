#include "engine/components/edges.h"

#include <algorithm>
#include <vector>

#include "engine/graph/diversify.h"
#include "query/segment/edges.h"

namespace nnmdb::engine {
namespace {

/// A search record has its edges within it.
void write_edges(const SegmentDraft& draft) {
  if (!draft.has_codes()) return;
  const query::PackedSlots format(draft.size, query::kChosenEdges);
  auto& section =
      draft.writer.add_section(query::CodeGraph::kEdgeSection, format.bytes(), query::CodeGraph::kChunkBytes);
  std::vector<std::byte> item(format.bytes());
  for_each_range({0, draft.size}, draft.context.range_rows(draft.edges.row_bytes()), [&](Range range) {
    const auto some = draft.edges.open(range);
    for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot) {
      const Slot* edges = as<Slot>(some[slot]);
      format.pack([&](std::size_t edge) { return edges[edge] == kNoSlot ? slot : edges[edge]; }, item.data());
      section.append(item);
    }
  });
  section.close();
}

class EdgesCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* row, const query::Details& /*details*/) override {
    static_cast<void>(edges_.at(slot));
    if (segment_.code_graph() != nullptr) return;
    expect(
        as<Slot>(row + segment_.codec().layout().edges)[query::kChosenEdges] == (slot + 1) % segment_.size(),
        slot, "has no edge to the next slot");
  }

 private:
  query::EdgeCursor edges_{segment_, storage::SectionCursor::kScan};
};

class EdgesComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& /*slots*/) const override {
    const auto bridges = [&](const graph::Suggest& suggest) { draft.layers->suggest_edges(suggest); };
    // Parts have chosen their hosts' edges.
    if (!draft.in_parts())
      draft.edges = graph::diversify(draft.context, draft.working_rows(), *draft.lists,
                                     {query::kChosenEdges, draft.measure.coded(), bridges});
    write_edges(draft);
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    draft.edges = {draft.context.scratch, draft.size, query::kChosenEdges * sizeof(Slot)};
    query::EdgeCursor stored(from, storage::SectionCursor::kScan);
    for_each_range({0, draft.size}, draft.context.range_rows(draft.edges.row_bytes()), [&](Range range) {
      const auto some = draft.edges.open(range, storage::SpillArray::Access::overwrite);
      for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot)
        std::ranges::replace_copy(stored.at(slot), as<Slot>(some[slot]), slot, kNoSlot);
      some.commit();
    });
    write_edges(draft);
  }

  void patch(PatchDraft& draft) const override {
    if (draft.base.code_graph() == nullptr) return;
    const query::PackedSlots format(draft.size(), query::kChosenEdges);
    const auto open = [](const query::Segment& input) {
      return query::EdgeCursor(input, storage::SectionCursor::kScan);
    };
    std::vector stored(draft.context.threads, KeptCursors<query::EdgeCursor>(draft, open));
    const auto edges_of = [&](std::size_t slot, std::size_t thread) {
      const JointRow row = draft.origins[slot];
      std::array<Slot, query::kChosenEdges> edges{};
      if (const Slot place = draft.sought_place(row); place != kNoSlot) {
        edges = load<decltype(edges)>(draft.sought_edges.open({place, place + 1})[place]);
        for (Slot& to : edges) to = to == kNoSlot ? static_cast<Slot>(slot) : draft.new_slot(JointRow{to});
      } else {
        edges = stored[thread].at(row);
        patch_edges(draft, row, edges.data(), [](std::size_t /*edge*/, const Offer* /*offer*/) {});
      }
      return edges;
    };
    draft.write_by_slot(
        "writing edges", query::CodeGraph::kEdgeSection, format.bytes(), query::CodeGraph::kChunkBytes,
        [&](Range slots, std::size_t thread, std::byte* items) {
          for (std::size_t slot = slots.first; slot < slots.last; ++slot, items += format.bytes()) {
            const auto edges = edges_of(slot, thread);
            format.pack([&](std::size_t edge) { return edges[edge]; }, items);
          }
        });
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return std::make_unique<EdgesCheck>(segment, ids);
  }
};

}  // namespace

const Component& edges_component() {
  static const EdgesComponent component;
  return component;
}

}  // namespace nnmdb::engine
