#include "query/search/scan.h"

#include <algorithm>
#include <vector>

namespace nnmdb::query {
namespace {

/// A mapped scan asks for the start of a row this many rows before it needs it.
constexpr std::size_t kRowsAhead = 4;
constexpr std::size_t kRowStart = 640;
constexpr std::size_t kRowsPerCheckpoint = 256;
/// Bounding the scores of this many buffered rows costs about as much as one exact score, and preparing a
/// query for that as much as this many.
constexpr std::size_t kBoundsPerScore = 8;
constexpr std::size_t kScoresPerCoarseQuery = 32;

/// Scores only the rows whose codes leave them a chance.
void sift_buffer(const RowMetric& measure, const Buffer& buffer, const Eligible& rows, Search& search) {
  const CoarseQuery coarse(measure, search.query);
  std::vector<float> least;
  buffer.for_each_block([&](Range slots, const CoarseCodes& codes, std::size_t place) {
    least.resize(slots.size());
    coarse.bound(codes, place, least);
    for (std::size_t index = 0; index < least.size(); ++index) {
      const auto slot = static_cast<Slot>(slots.first + index);
      if (least[index] > search.nearest.bound() || !rows.contains(slot)) continue;
      const std::byte* row = buffer.row(slot);
      search.nearest.offer({measure.score(search.query, row), {Place::kBuffer, slot}, measure.key(row)});
    }
  });
}

}  // namespace

void offer_row(const RowMetric& measure, const std::byte* row, std::string_view whole, Place place,
               std::span<Search> searches, Stats& stats) {
  const Key key = measure.key(row);
  for (Search& search : searches) {
    if (!search.open) continue;
    search.nearest.offer({measure.score(search.query, row, whole), place, key});
    ++stats.distances;
  }
}

void scan_segment(const Segment& segment, const Eligible& rows, std::span<Search> searches, Stats& stats) {
  const RowMetric& measure = segment.codec().measure();
  const auto map = segment.row_map();
  auto records = segment.rows(storage::SectionCursor::kScan);
  DetailCursor details(segment.file());
  std::size_t ahead = rows.next(0);
  for (std::size_t slot = ahead, done = 0, asked = 0; slot < rows.size; slot = rows.next(slot + 1), ++done) {
    if (done % kRowsPerCheckpoint == 0) checkpoint();
    for (; map && asked <= done + kRowsAhead && ahead < rows.size; ahead = rows.next(ahead + 1), ++asked) {
      map->prefetch_check(segment.row_section(), ahead);
      storage::prefetch(map->chunk(segment.row_section(), ahead), std::min(measure.row_bytes(), kRowStart));
    }
    const std::byte* row = records.at(slot);
    offer_row(measure, row, details.whole(measure, row, static_cast<Slot>(slot)),
              {rows.part, static_cast<Slot>(slot)}, searches, stats);
  }
}

void scan_buffer(const RowMetric& measure, const Buffer& buffer, const Eligible& rows,
                 std::span<Search> searches, Stats& stats) {
  if (buffer.has_codes() && rows.expected() > kScoresPerCoarseQuery + buffer.size() / kBoundsPerScore) {
    for (Search& search : searches) {
      if (!search.open) continue;
      checkpoint();
      sift_buffer(measure, buffer, rows, search);
      stats.distances += rows.expected();
    }
    return;
  }
  for (auto slot = static_cast<Slot>(rows.next(0)); slot < rows.size;
       slot = static_cast<Slot>(rows.next(slot + 1))) {
    const std::byte* row = buffer.row(slot);
    offer_row(measure, row, measure.is_partial(row) ? buffer.details(slot).whole : std::string_view(),
              {Place::kBuffer, slot}, searches, stats);
  }
}

}  // namespace nnmdb::query
