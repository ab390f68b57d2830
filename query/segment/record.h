#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

#include "base/bytes.h"
#include "query/kernels/kernels.h"
#include "query/metric/row_metric.h"
#include "storage/runtime/slot.h"

namespace nnmdb::query {

/// Edges that diversification chooses. A row's last edge leads to the next slot, so that every row can be
/// reached from every other, whatever the data.
inline constexpr std::size_t kChosenEdges = kEdges - 1;

/// Where the parts of a search record lie. All that one hop needs is in one record.
///
/// | Part    | Bytes              | Meaning                                                        |
/// |---------|--------------------|----------------------------------------------------------------|
/// | row     | vector + 12        | see RowMetric                                                  |
/// | edges   | 32 x u32           | slots of the rows to go on to                                  |
/// | offsets | 32 x f32           | each edge's estimate is offset + slope * (code . query)        |
/// | slopes  | 32 x bfloat16      |                                                                |
/// | codes   | 4 x code bits      | a sign bit per rotated dimension and edge, as the scan reads them |
///
/// Under a metric that is not coded, a record ends with its edges.
struct RecordLayout {
  /// Short vectors are padded, because more bits give a better estimate.
  static constexpr std::size_t kLeastCodeBits = 64;

  explicit RecordLayout(const RowMetric& measure)
      : code_bits(measure.coded() ? std::max(kLeastCodeBits, round_up(measure.dimensions(), kDimensionStep))
                                  : 0),
        edges(measure.row_bytes()),
        offsets(edges + kEdges * sizeof(Slot)),
        slopes(offsets + kEdges * sizeof(float)),
        codes(slopes + kEdges * sizeof(std::uint16_t)),
        bytes(measure.coded() ? codes + kEdges * code_bits / 8 : offsets) {}

  std::size_t code_bits;
  std::size_t edges;
  std::size_t offsets;
  std::size_t slopes;
  std::size_t codes;
  std::size_t bytes;
};

/// An entry of a segment's id index, which is sorted by key.
struct __attribute__((packed, aligned(4))) IdEntry {
  Key key;
  Slot slot;

  friend bool operator<(const IdEntry& a, const IdEntry& b) {
    return a.key != b.key ? a.key < b.key : a.slot < b.slot;
  }
};

}  // namespace nnmdb::query
