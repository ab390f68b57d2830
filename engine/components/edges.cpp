#include "engine/components/edges.h"

#include <algorithm>

#include "engine/graph/diversify.h"

namespace nnmdb::engine {
namespace {

class EdgesCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void check_row(Slot slot, const std::byte* row, const query::Details& /*details*/) override {
    const Slot* edges = as<Slot>(row + segment_.codec().layout().edges);
    expect(*std::max_element(edges, edges + query::kEdges) < segment_.size(), slot, "has an edge to no row");
    expect(edges[query::kEdges - 1] == (slot + 1) % segment_.size(), slot, "has no edge to the next slot");
  }
};

class EdgesComponent final : public Component {
 public:
  void build(SegmentDraft& draft, const SlotMap& /*slots*/) const override {
    const auto bridges = [&](const graph::Suggest& suggest) { draft.layers->suggest_edges(suggest); };
    draft.edges = graph::diversify(draft.context, draft.working_rows(), *draft.lists,
                                   {query::kChosenEdges, draft.measure.coded(), bridges});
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
