#pragma once

// Exact search: comparing with every eligible row. Only searches that are open take part.

#include <span>

#include "nnmdb/types.h"
#include "query/search/nearest.h"
#include "query/segment/segment.h"
#include "query/snapshot/buffer.h"
#include "query/snapshot/eligible.h"

namespace nnmdb::query {

void offer_row(const RowMetric& measure, const std::byte* row, std::string_view whole, Place place,
               std::span<Search> searches, Stats& stats);

/// Reads all of a segment that is not mapped. Walker::fetch() reads only the eligible rows.
void scan_segment(const Segment& segment, const Eligible& rows, std::span<Search> searches, Stats& stats);

void scan_buffer(const RowMetric& measure, const Buffer& buffer, const Eligible& rows,
                 std::span<Search> searches, Stats& stats);

}  // namespace nnmdb::query
