#include "query/scan.h"

namespace nnmdb::query {
namespace {

void offer(const Measure& measure, const std::byte* row, std::span<Search> searches, Stats& stats) {
  const Id id = measure.id(row);
  for (Search& search : searches) search.nearest.offer(measure.score(search.query, row), id);
  stats.distances += searches.size();
}

}  // namespace

void scan_segment(const Segment& segment, const storage::SlotSet& dead, Range slots,
                  std::span<Search> searches, Stats& stats, Slot absent) {
  auto records = segment.records(storage::SectionCursor::kScan);
  for (auto slot = static_cast<Slot>(slots.first); slot < slots.last; ++slot) {
    if (slot != absent && !dead.contains(slot))
      offer(segment.codec().measure(), records.at(slot), searches, stats);
  }
}

void scan_buffer(const Measure& measure, const Buffer& buffer, std::span<Search> searches, Stats& stats) {
  buffer.for_each_live([&](Slot slot) { offer(measure, buffer.row(slot), searches, stats); });
}

}  // namespace nnmdb::query
