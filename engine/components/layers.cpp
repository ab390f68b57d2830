#include "engine/components/layers.h"

#include "query/segment/layers.h"

namespace nnmdb::engine {
namespace {

constexpr std::uint64_t kRotationSeed = 0x6e6e6d6462;

class LayersCheck final : public ComponentCheck {
 public:
  using ComponentCheck::ComponentCheck;

  void finish() override {
    query::Layers::check(segment_.file(), segment_.codec().measure(), segment_.size(),
                         segment_.header().layer_sizes);
  }
};

class LayersComponent final : public Component {
 public:
  // They have a thirty-second of the rows, and their long edges come from the doublings, so a merge builds
  // them too.
  void build(SegmentDraft& draft, const SlotMap& /*slots*/) const override {
    draft.header = {
        kRotationSeed, find_centre(draft.context, draft.measure, draft.input, draft.placement), {}};
    draft.codec.emplace(draft.measure, draft.header.centre, draft.header.rotation_seed);
    draft.layers.emplace(draft.context, *draft.codec, draft.input, draft.placement, draft.writer);
    draft.placement.leader_rows = {};
    draft.header.layer_sizes = draft.layers->sizes();
    draft.writer.add_value(query::kHeaderSection, draft.header.encode().bytes());
  }

  void convert(SegmentDraft& draft, const query::Segment& from) const override {
    draft.header = from.header();
    draft.codec.emplace(from.codec());
    for (const char* section : {query::Layers::kPointSection, query::kHeaderSection})
      draft.writer.copy_section(from.file(), section);
    for (std::size_t layer = 0; layer < draft.header.layer_sizes.size(); ++layer)
      draft.writer.copy_section(from.file(), query::Layers::edge_section(layer));
  }

  [[nodiscard]] std::unique_ptr<ComponentCheck> verify(const query::Segment& segment,
                                                       IdKind ids) const override {
    return std::make_unique<LayersCheck>(segment, ids);
  }
};

}  // namespace

const Component& layers_component() {
  static const LayersComponent component;
  return component;
}

}  // namespace nnmdb::engine
