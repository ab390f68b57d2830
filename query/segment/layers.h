#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "query/frontier/beam.h"
#include "query/metric/row_metric.h"
#include "query/segment/edge_codes.h"
#include "storage/runtime/memory.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

/// Edges of a point in an upper layer. Unused ones are kNoSlot.
inline constexpr std::size_t kLayerEdges = 16;

/// A row as the upper layers hold it: its position in 8 bits a dimension, then a Tail. Each point has a
/// step of its own, so an outlier costs the others no precision. Under a metric that is not coded, the stored
/// row takes the place of the position.
class LayerPoint {
 public:
  struct Tail {
    float step;
    float squares;  ///< The squared length of the 8-bit position. 0 under dot.
    Slot slot;
  };

  static std::size_t values(const RowMetric& measure) {
    return measure.coded() ? round_up(measure.dimensions(), kDimensionStep) : measure.row_bytes();
  }
  static std::size_t bytes(const RowMetric& measure) { return values(measure) + sizeof(Tail); }

  static void write_row(const EdgeCodec& codec, const std::byte* row, Slot slot, std::byte* point,
                        std::vector<float>& scratch);
  /// Writes the point at vector * scale.
  static void write(const EdgeCodec& codec, const float* vector, float scale, Slot slot, std::byte* point,
                    std::vector<float>& scratch);
};

/// A segment's upper layers in memory. Points are in the order in which H-Merge took them, so each layer
/// is a prefix of the one below.
class Layers {
 public:
  static constexpr const char* kPointSection = "layer_points";
  static std::string edge_section(std::size_t layer) { return "layer_edges_" + std::to_string(layer); }

  struct Scratch {
    std::vector<float> floats;
    const Query* given = nullptr;
    std::vector<std::byte> query;
    Beam beam;
    Horizon horizon;
    VisitedSet visited;
    std::vector<Beam::Candidate> reached;
  };

  /// What layers of these sizes take.
  static std::size_t memory(const RowMetric& measure, std::span<const std::uint64_t> sizes);

  /// Whether they leave as much spare memory again, for other segments and the cache.
  static bool fit(const RowMetric& measure, std::span<const std::uint64_t> sizes,
                  const storage::Budget& budget) {
    return 2 * memory(measure, sizes) <= budget.spare_available();
  }

  /// Throws ErrorKind::corrupt unless the stored layers fit a segment of this many rows.
  static void check(const storage::SegmentFile& file, const RowMetric& measure, std::size_t rows,
                    std::span<const std::uint64_t> sizes);

  [[nodiscard]] std::size_t size() const { return edges_.size(); }

  /// Loads the layers, leaving out the largest `left_out`, and more until the budget can spare the rest.
  /// `sizes` has the largest first.
  Layers(const storage::SegmentFile& file, const EdgeCodec& codec, std::size_t rows,
         std::span<const std::uint64_t> sizes, std::size_t left_out, storage::Budget& budget);

  /// Descends towards the query, to the lowest layer or to the one above, and keeps `width` candidates there.
  /// Leaves up to that many rows in scratch.reached, nearest first, and returns the number of distances
  /// computed. A descent that ends far from the query starts again with more candidates, and to the lowest
  /// layer.
  std::size_t descend(const Query& query, std::size_t width, bool to_lowest, Scratch& scratch) const;

 private:
  [[nodiscard]] const std::byte* point(Slot index) const { return memory_.data() + index * point_bytes_; }
  [[nodiscard]] float score(const Scratch& scratch, Slot index) const;
  [[nodiscard]] float squared_distance(const std::byte* a, const std::byte* b) const;
  [[nodiscard]] bool has_strayed(const Slot* edges, const Scratch& scratch) const;
  /// Searches the lowest layer from the best of some points, and keeps the best of that and what was reached.
  std::size_t restart(Range sample, std::size_t width, Scratch& scratch) const;
  std::size_t search_layers(std::span<const Slot* const> used, std::size_t width, Scratch& scratch) const;
  std::size_t search_layer(const Slot* edges, std::size_t width, Scratch& scratch) const;

  const EdgeCodec& codec_;
  std::size_t values_;
  std::size_t point_bytes_;
  std::size_t points_ = 0;
  bool has_lowest_ = false;
  storage::Memory memory_;          // The points, then each layer's edges.
  std::vector<const Slot*> edges_;  // Smallest layer first.
};

}  // namespace nnmdb::query
