#pragma once

#include <algorithm>
#include <memory>
#include <optional>

#include "engine/draft/upper_layers.h"
#include "engine/draft/whole_sets.h"
#include "engine/join/errand.h"
#include "engine/placement/placement.h"
#include "query/segment/segment.h"
#include "storage/segment/segment_writer.h"

namespace nnmdb::engine {

/// Before a section of this size that searches read at random: keeps it in huge pages if it is likely to be
/// mapped.
inline void expect_map(const graph::Context& context, storage::SegmentWriter& writer, std::size_t bytes) {
  // The TLB covers much of a smaller one.
  constexpr std::size_t kLeastHuge = 16 * kMiB;
  if (!context.scratch.spill && bytes > kLeastHuge && context.scratch.budget.available() > bytes)
    writer.cache_in_huge_pages();
}

/// A section that a build in parts makes from each row and its edges, while their part is in memory.
class HostSection {
 public:
  /// Some rows of a part, which refer to each other by their places in `rows`. The first are at the slots
  /// `hosts`.
  struct Neighbors {
    Range hosts;
    storage::RowView rows;  ///< In the working space.
    std::span<const Slot> slots;
    storage::RowView edges;  ///< query::kChosenEdges for each host. Unused ones are kNoSlot.
  };

  virtual ~HostSection() = default;
  /// Parts come in order.
  virtual void add(const Neighbors& part) = 0;

  // In place of that, for a part that a helper builds.
  virtual void send(Range hosts, graph::FrameWriter& errand) const = 0;
  virtual void receive(Range hosts, graph::FrameReader& answer) = 0;
};

/// A segment while it is written. Components take turns at it, and each leaves here what later ones need.
struct SegmentDraft {
  /// The rows as the graph's algorithms compare them.
  [[nodiscard]] graph::Rows working_rows() const {
    return {*placement.space, placement.space->exact() ? rows : working_copy, rows.size()};
  }

  /// Whether its graph is made a part at a time.
  [[nodiscard]] bool in_parts() const { return placement.parts.has_value(); }

  /// Whether it has a query::CodeGraph rather than search records.
  [[nodiscard]] bool has_codes() const { return layout == Layout::compact && measure.coded(); }

  /// For each sorter of the input's details.
  [[nodiscard]] std::size_t memory_to_sort_details() const {
    // What a sorter takes for each byte of details, as a rule.
    constexpr std::size_t kSortedBytes = 8;
    return std::min(2 * context.share(), kSortedBytes * input.details.size());
  }

  const graph::Context& context;
  const query::RowMetric& measure;
  std::size_t graph_k;
  std::size_t size;  ///< The rows that it will have.
  Layout layout;     ///< Not automatic.
  storage::SegmentWriter& writer;

  // A component frees what it is the last to use.
  BuildInput input;
  Placement placement;  ///< In a conversion, it has only its space.

  storage::TextSettings text = {};  ///< The text index that it is to have.
  query::SegmentHeader header = {};
  std::optional<query::EdgeCodec> codec = std::nullopt;
  std::optional<UpperLayers> layers = std::nullopt;
  WholeSets sets = {};
  storage::SpillArray rows = {};          ///< As they are stored, by slot.
  storage::SpillArray working_copy = {};  ///< Of those, in placement.space, unless that is exact.
  storage::SpillArray keys = {};          ///< Of those, if they are on disk.
  std::optional<graph::KnnLists> lists = std::nullopt;
  std::unique_ptr<HostSection> host_section = nullptr;  ///< For a build in parts.
  storage::SpillArray edges = {};  ///< query::kChosenEdges slots for each row. Unused ones are kNoSlot.
};

}  // namespace nnmdb::engine
