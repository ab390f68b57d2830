#pragma once

#include <memory>
#include <span>

#include "engine/join/knn_lists.h"
#include "engine/join/window.h"
#include "query/segment/record.h"
#include "storage/segment/segment_writer.h"

namespace nnmdb::engine {

/// Rows at consecutive slots, each with the rows that its edges lead to and those of its k-NN list.
class Neighborhoods {
 public:
  using Places = std::span<const graph::WindowPlace>;

  Neighborhoods(const graph::Window& window, Range groups, std::size_t edges)
      : window_(window), groups_(groups), edges_(edges) {}

  [[nodiscard]] const graph::Window& window() const { return window_; }
  [[nodiscard]] std::size_t size() const { return groups_.size(); }
  [[nodiscard]] graph::WindowPlace own(std::size_t index) const { return all(index)[0]; }
  /// The row itself, and then its query::kEdges edges, if any section has asked for them.
  [[nodiscard]] Places own_and_edges(std::size_t index) const { return all(index).first(1 + edges_); }
  [[nodiscard]] Places listed(std::size_t index) const { return all(index).subspan(1 + edges_); }

 private:
  [[nodiscard]] Places all(std::size_t index) const { return window_[groups_.first + index].places; }

  const graph::Window& window_;
  Range groups_;
  std::size_t edges_;
};

/// A section with an item for each row that is made from the row's neighbours.
class SweptSection {
 public:
  struct Shape {
    const char* name;
    std::size_t item_bytes;
    std::size_t chunk_bytes;
    bool needs_edges;
  };

  explicit SweptSection(Shape shape) : shape_(shape) {}
  virtual ~SweptSection() = default;

  [[nodiscard]] const Shape& shape() const { return shape_; }

  /// Writes an item for each row. `thread` is below the build's threads.
  virtual void encode(const Neighborhoods& rows, std::size_t thread, std::byte* items) = 0;

 private:
  Shape shape_;
};

/// Writes all such sections in one pass, since fetching the neighbours is most of the work where the rows are
/// on disk. `edges` has query::kChosenEdges slots for each row, and `lists` may be null.
void sweep(const graph::Context& context, const storage::SpillArray& rows, const storage::SpillArray& edges,
           const graph::KnnLists* lists, std::span<const std::unique_ptr<SweptSection>> sections,
           storage::SegmentWriter& writer);

}  // namespace nnmdb::engine
