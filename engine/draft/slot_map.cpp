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

void SlotMap::for_each_list(const BuildInput::Graph& input, const graph::TakeList& take) const {
  const query::Segment& segment = *input.segment;
  storage::Scratch scratch = context_.scratch;
  scratch.spill = scratch.spill && std::min(scratch.budget.available() / 2 / sizeof(Slot),
                                            context_.most_window_rows) < segment.size();
  const storage::SpillArray slots(scratch, segment.size(), sizeof(Slot));
  for_each_range({0, segment.size()}, context_.range_rows(2 * routes_.row_bytes()), [&](Range range) {
    const Portion from = open({input.first + range.first, input.first + range.last});
    const auto to = slots.open(range, storage::SpillArray::Access::overwrite);
    for (std::size_t old = range.first; old < range.last; ++old)
      store(to[old], from[static_cast<InputRow>(input.first + old)]);
    to.commit();
  });

  query::ListCursor lists(segment.lists(), storage::SectionCursor::kScan);
  std::vector<graph::Neighbor> neighbors;
  // slot_of(0) is the row's own, and those of its list follow.
  const auto visit = [&](std::span<const query::ListEntry> list, const auto& slot_of) {
    if (slot_of(0) == kNoSlot) return;
    neighbors.clear();
    for (std::size_t rank = 0; rank < list.size(); ++rank) {
      if (const Slot slot = slot_of(rank + 1); slot != kNoSlot) neighbors.push_back({slot, list[rank].score});
    }
    take(slot_of(0), neighbors);
  };
  graph::Window window(context_, slots, 2 * context_.share(), [&](const graph::Window& full) {
    for (std::size_t index = 0; index < full.size(); ++index) {
      const graph::Window::Group group = full[index];
      visit(lists.at(group.mark),
            [&](std::size_t member) { return load<Slot>(full.row(group.places[member])); });
    }
  });
  // The window takes many groups before it hands the first back.
  query::ListCursor ahead(segment.lists(), storage::SectionCursor::kScan);
  std::vector<Slot> group;
  for_each_range(
      {0, segment.size()}, context_.range_rows(segment.lists().format().bytes()), [&](Range range) {
        context_.report("reading lists", range.first, segment.size());
        for (auto old = static_cast<Slot>(range.first); old < range.last; ++old) {
          const auto list = ahead.at(old);
          group.assign(1, old);
          for (const query::ListEntry& entry : list) group.push_back(entry.slot);
          if (slots.resident()) {
            visit(list, [&](std::size_t member) { return load<Slot>(slots.rows()[group[member]]); });
          } else {
            window.add(group, old);
          }
        }
      });
  window.flush();
}

}  // namespace nnmdb::engine
