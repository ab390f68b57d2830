#include "engine/build/layout_choice.h"

#include <array>

#include "engine/graph/cells.h"

namespace nnmdb::engine {
namespace {

/// With their names in order and their index, details take about this many times their size.
constexpr std::size_t kStoredPerDetailByte = 2;

}  // namespace

DataSize DataSize::of(std::span<const query::LiveSegment> segments) {
  DataSize size;
  for (const query::LiveSegment& live : segments) {
    size.rows += live.live_rows();
    size.detail_bytes += live.detail_bytes() / live.segment->size() * live.live_rows();
  }
  return size;
}

// Records are fastest while they are mapped. Beyond that, a walk of codes in memory reads a third as often.
// Once its edges have to be read too, records are better again, since one read brings all that a hop needs.
Layout choose_layout(Layout setting, const query::RowMetric& measure, std::size_t graph_k, DataSize size,
                     std::size_t spare) {
  if (setting != Layout::automatic) return setting;
  if (!measure.coded()) return Layout::fast;
  const query::RecordLayout record(measure);
  // The smaller layers add a fifteenth to the edges of the largest.
  const std::size_t layers =
      query::Layers::memory(measure, std::array<std::uint64_t, 2>{size.rows / graph::kRowsPerLeader,
                                                                  size.rows / graph::kRowsPerLeader / 15});
  const std::size_t row_bytes = record.bytes + sizeof(storage::Section::Checksum) +
                                graph_k * sizeof(query::ListEntry) + sizeof(query::IdEntry);
  const std::size_t file = size.rows * row_bytes + kStoredPerDetailByte * size.detail_bytes + layers;
  // LMDB's own pages, and a bit for each chunk.
  if (file + file / 200 + layers <= spare) return Layout::fast;
  const query::CodeShape shape{record.code_bits, query::CodeShape::planes_for(measure)};
  const std::size_t held = query::CodeGraph::memory(shape, size.rows, {shape.planes, true}) + layers;
  return held + held / 50 <= spare ? Layout::compact : Layout::fast;
}

}  // namespace nnmdb::engine
