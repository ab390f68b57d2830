#pragma once

// Exact search: comparing with every row.

#include <span>

#include "nnmdb/types.h"
#include "query/nearest.h"
#include "query/segment.h"
#include "query/snapshot.h"
#include "storage/slot_set.h"

namespace nnmdb::query {

/// Offers the live rows among `slots`, except `absent`, to each search.
void scan_segment(const Segment& segment, const storage::SlotSet& dead, Range slots,
                  std::span<Search> searches, Stats& stats, Slot absent = kNoSlot);

void scan_buffer(const Measure& measure, const Buffer& buffer, std::span<Search> searches, Stats& stats);

}  // namespace nnmdb::query
