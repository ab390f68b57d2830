#include "engine/parts/bridges.h"

#include <numeric>

#include "storage/spill/sorter.h"

namespace nnmdb::engine {

Bridges::Bridges(const SegmentDraft& draft) : firsts_(draft.placement.parts->size() + 1) {
  storage::Sorter<Bridge> sorter(draft.context.scratch, 2 * draft.context.share());
  draft.layers->suggest_edges([&](Slot from, Slot to) { sorter.add({from, to}); });
  storage::SpillArrayBuilder kept(draft.context.scratch, sizeof(Bridge), 0);
  sorter.drain([&](const Bridge& bridge) {
    store(kept.append(), bridge);
    ++firsts_[draft.placement.parts->home_of(bridge.from) + 1];
  });
  std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
  all_ = kept.finish();
}

std::vector<Bridge> Bridges::from(std::size_t part) const {
  const Range range{firsts_[part], firsts_[part + 1]};
  if (range.size() == 0) return {};
  const auto some = all_.open(range);
  return {as<Bridge>(some[range.first]), as<Bridge>(some[range.last])};
}

}  // namespace nnmdb::engine
