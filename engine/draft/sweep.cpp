#include "engine/draft/sweep.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Items that are encoded between two appends, for each thread.
constexpr std::size_t kBatchBytes = 768 * kKiB;
/// A thread takes one section after the other for this many rows, whose neighbours stay in its cache.
constexpr std::size_t kRowsAtOnce = 64;

/// Encodes a batch of rows while one thread appends the batch before it to the file.
class Pipeline {
 public:
  Pipeline(const graph::Context& context, std::span<const std::unique_ptr<SweptSection>> sections,
           storage::SegmentWriter& writer)
      : context_(context) {
    std::size_t row_bytes = 0;
    for (const auto& section : sections) row_bytes += section->shape().item_bytes;
    batch_rows_ = std::min(context.threads * kBatchBytes, context.share() / 2) / row_bytes + 1;
    for (const auto& section : sections) {
      const SweptSection::Shape& shape = section->shape();
      lanes_.push_back({*section,
                        writer.add_section(shape.name, shape.item_bytes, shape.chunk_bytes),
                        shape.item_bytes,
                        {context.scratch.budget, batch_rows_ * shape.item_bytes},
                        {context.scratch.budget, batch_rows_ * shape.item_bytes}});
    }
  }

  void encode(const graph::Window& window, std::size_t edges) {
    for_each_range({0, window.size()}, batch_rows_, [&](Range groups) {
      const std::size_t grain = std::min(kRowsAtOnce, divide_up(groups.size(), 4 * context_.threads));
      parallel_each(context_.threads, {0, 1 + divide_up(groups.size(), grain)}, 1,
                    [&](std::size_t task, std::size_t thread) {
                      if (task == 0) return append_ready();
                      const std::size_t first = (task - 1) * grain;
                      const Neighborhoods rows(
                          window, {groups.first + first, std::min(groups.first + first + grain, groups.last)},
                          edges);
                      for (Lane& lane : lanes_)
                        lane.section.encode(rows, thread, lane.filling.data() + first * lane.item_bytes);
                    });
      ready_rows_ = groups.size();
      for (Lane& lane : lanes_) std::swap(lane.ready, lane.filling);
    });
  }

  void finish() {
    append_ready();
    for (Lane& lane : lanes_) lane.out.close();
  }

 private:
  struct Lane {
    SweptSection& section;
    storage::SegmentWriter::SectionWriter& out;
    std::size_t item_bytes;
    storage::Memory ready;
    storage::Memory filling;
  };

  void append_ready() {
    for (Lane& lane : lanes_) lane.out.append({lane.ready.data(), ready_rows_ * lane.item_bytes});
  }

  const graph::Context& context_;
  std::size_t batch_rows_ = 0;
  std::size_t ready_rows_ = 0;
  std::vector<Lane> lanes_;
};

}  // namespace

void sweep(const graph::Context& context, const storage::SpillArray& rows, const storage::SpillArray& edges,
           const graph::KnnLists* lists, std::span<const std::unique_ptr<SweptSection>> sections,
           storage::SegmentWriter& writer) {
  if (sections.empty()) return;
  const bool with_edges =
      std::ranges::any_of(sections, [](const auto& section) { return section->shape().needs_edges; });
  Pipeline pipeline(context, sections, writer);
  std::size_t done = 0;
  graph::Window window(context, rows, context.share() / 4 + 4 * storage::kPage,
                       [&](const graph::Window& full) {
                         pipeline.encode(full, with_edges ? query::kEdges : 0);
                         context.report("writing", done += full.size(), rows.size());
                       });

  std::vector<Slot> group;
  for_each_range({0, rows.size()}, context.range_rows(8 * edges.row_bytes()), [&](Range range) {
    const auto some_edges = with_edges ? std::optional(edges.open(range)) : std::nullopt;
    for (auto slot = static_cast<Slot>(range.first); slot < range.last; ++slot) {
      group.assign(1, slot);
      if (some_edges) {
        // An unused edge leads back to the row, where a search has been.
        for (const Slot to : std::span(as<Slot>((*some_edges)[slot]), query::kChosenEdges))
          group.push_back(to == kNoSlot ? slot : to);
        group.push_back(static_cast<Slot>((slot + 1) % rows.size()));
      }
      if (lists != nullptr) {
        const graph::KnnList list = (*lists)[slot];
        for (std::size_t rank = 0; rank < list.size(); ++rank) group.push_back(list.slot(rank));
      }
      window.add(group);
    }
  });
  window.flush();
  pipeline.finish();
}

}  // namespace nnmdb::engine
