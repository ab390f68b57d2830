#include "engine/components/layers.h"

#include <algorithm>
#include <vector>

#include "query/segment/layers.h"

namespace nnmdb::engine {
namespace {

constexpr std::uint64_t kRotationSeed = 0x6e6e6d6462;

/// The inputs' live leaders, by ascending new slot. Beyond what the layers have memory for, a sample of them.
std::vector<storage::Pick> leaders_of(const PatchDraft& draft) {
  const std::size_t most = leaders_for_layers(draft.context, byte_space_row_bytes(draft.measure));
  std::vector<storage::Pick> leaders;
  draft.for_each_input([&](const query::Segment& input, std::span<const Slot> slots) {
    storage::SectionCursor points(
        input.file(),
        input.file().section(query::Layers::kPointSection, query::LayerPoint::bytes(draft.measure)),
        storage::SectionCursor::kScan);
    const std::size_t count = std::min(points.size(), divide_up(most * input.size(), draft.new_slots.size()));
    for (std::size_t index = 0; index < count; ++index) {
      const Slot slot = slots[input.checked(
          load<query::LayerPoint::Tail>(points.at(index) + query::LayerPoint::values(draft.measure)).slot)];
      if (slot != kNoSlot) leaders.push_back({slot, 0});
    }
  });
  if (leaders.empty()) leaders.push_back({0, 0});
  std::ranges::sort(leaders, {}, &storage::Pick::from);
  for (std::uint32_t index = 0; index < leaders.size(); ++index) leaders[index].to = index;
  return leaders;
}

/// For a patch that has no memory to build layers, or no need. The next live row takes the place of a dead
/// leader, and added rows are reached by the bottom layer alone.
void keep_layers(PatchDraft& draft) {
  const storage::SegmentFile& file = draft.base.file();
  std::vector<std::byte> point(query::LayerPoint::bytes(draft.measure));
  std::byte* tail = point.data() + query::LayerPoint::values(draft.measure);
  storage::SectionCursor stored(file, file.section(query::Layers::kPointSection, point.size()),
                                storage::SectionCursor::kScan);
  auto& points =
      draft.writer.add_section(query::Layers::kPointSection, point.size(), UpperLayers::kChunkBytes);
  PatchRows rows(draft, 0);
  std::vector<float> scratch;
  for (std::size_t index = 0; index < stored.size(); ++index) {
    std::copy_n(stored.at(index), point.size(), point.begin());
    auto changed = load<query::LayerPoint::Tail>(tail);
    const Slot old = draft.base.checked(changed.slot);
    Slot live = old;
    while (draft.new_slots[live] == kNoSlot) live = static_cast<Slot>((live + 1) % draft.new_slots.size());
    changed.slot = draft.new_slots[live];
    store(tail, changed);
    if (live != old)
      query::LayerPoint::write_row(draft.base.codec(), rows.at(changed.slot), changed.slot, point.data(),
                                   scratch);
    points.append(point);
  }
  points.close();
  for (std::size_t layer = 0; layer < draft.base.header().layer_sizes.size(); ++layer)
    draft.writer.copy_section(file, query::Layers::edge_section(layer));
}

/// Returns their sizes.
std::vector<std::uint64_t> build_layers(PatchDraft& draft) {
  const std::vector<storage::Pick> leaders = leaders_of(draft);
  const BuildInput input{draft.gather_rows(draft.context.scratch, leaders),
                         {},
                         storage::SlotSet(draft.context.scratch.budget),
                         {}};
  const Placement placement = place_leaders(draft.context, draft.measure, input, leaders);
  return UpperLayers(draft.context, draft.base.codec(), input, placement, draft.writer).sizes();
}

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
    if (draft.in_parts()) draft.layers->drop_graph();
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

  void patch(PatchDraft& draft) const override {
    query::SegmentHeader header = draft.base.header();
    if (!draft.adjoins && (draft.context.scratch.spill || draft.fits_in)) {
      keep_layers(draft);
    } else {
      header.layer_sizes = build_layers(draft);
    }
    header.drift = draft.drift;
    draft.writer.add_value(query::kHeaderSection, header.encode().bytes());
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
