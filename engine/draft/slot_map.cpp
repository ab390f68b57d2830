#include "engine/draft/slot_map.h"

#include "engine/join/window.h"

namespace nnmdb::engine {

void SlotMap::for_each(std::string_view phase, const std::function<void(InputRow, Slot)>& visit) const {
  for_each_range({0, routes_.size()}, context_.range_rows(routes_.row_bytes()), [&](Range range) {
    context_.report(phase, range.first, routes_.size());
    const Portion slots = open(range);
    for (std::size_t index = range.first; index < range.last; ++index) {
      const auto row = static_cast<InputRow>(index);
      if (slots[row] != kNoSlot) visit(row, slots[row]);
    }
  });
}

void SlotMap::translate(const BuildInput::Graph& input, const GroupOf& group_of,
                        const TakeGroup& take) const {
  std::vector<Slot> translated;
  graph::Window window(context_, routes_, context_.share(), [&](const graph::Window& full) {
    for (std::size_t index = 0; index < full.size(); ++index) {
      const auto [places, old] = full[index];
      translated.clear();
      for (const graph::WindowPlace place : places)
        translated.push_back(as<graph::Route>(full.row(place))->slot);
      take(old, translated);
    }
  });
  std::vector<Slot> group;
  for (Slot old = 0; old < input.segment->size(); ++old) {
    group.clear();
    group_of(old, group);
    for (Slot& member : group) member += static_cast<Slot>(input.first);
    window.add(group, old);
  }
  window.flush();
}

}  // namespace nnmdb::engine
