#pragma once

#include <array>

#include "query/segment/segment.h"

namespace nnmdb::query {

/// Reads the chosen edges of a segment in either layout, on one thread.
class EdgeCursor {
 public:
  explicit EdgeCursor(const Segment& segment, std::size_t readahead = 0)
      : segment_(segment),
        graph_(segment.code_graph()),
        items_(segment.file(), graph_ != nullptr ? graph_->edge_section() : segment.row_section(),
               readahead) {}

  /// They are checked, and an unused one is `slot` itself.
  std::array<Slot, kChosenEdges> at(Slot slot) {
    const std::byte* item = items_.at(slot);
    std::array<Slot, kChosenEdges> edges{};
    for (std::size_t edge = 0; edge < edges.size(); ++edge)
      edges[edge] =
          segment_.checked(graph_ != nullptr ? graph_->edge_format().at(item, edge)
                                             : as<Slot>(item + segment_.codec().layout().edges)[edge]);
    return edges;
  }

 private:
  const Segment& segment_;
  const CodeGraph* graph_;
  storage::SectionCursor items_;
};

}  // namespace nnmdb::query
