#include "engine/analysis/neighbor_lists.h"

#include <algorithm>
#include <vector>

#include "base/ensure.h"
#include "engine/analysis/table.h"
#include "query/search/neighbors.h"

namespace nnmdb::analysis {

NeighborLists::NeighborLists(Study& study, std::size_t k, Passes passes)
    : study_(study),
      k_(std::min(k, std::max<std::size_t>(study.size(), 1) - 1)),
      keeps_(k_ > 0 && (passes == Passes::many || (passes == Passes::few && !are_stored()))) {}

// A patched segment's lists may still have a few holes, which each pass fills alike.
bool NeighborLists::are_stored() const {
  const auto& segments = study_.snapshot().segments;
  return segments.size() == 1 && study_.selection().eligible(0).count() == study_.size() &&
         segments[0].segment->size() == study_.size() &&
         k_ <= segments[0].segment->lists().format().length() &&
         study_.site.measure.type() != ElementType::set;
}

void NeighborLists::for_each(std::string_view phase, const std::function<void(Node, NeighborList)>& visit) {
  const auto show = [&](Node node, NeighborList list) {
    if (node % kRowsPerReport == 0) report(phase, node, study_.size());
    visit(node, list);
  };
  if (kept_) {
    TableCursor<Neighbor> cursor(*kept_);
    for (Node node = 0; node < study_.size(); ++node) show(node, cursor.at({node * k_, (node + 1) * k_}));
    return;
  }
  if (!keeps_) return read(show);
  TableWriter<Neighbor> table(study_);
  read([&](Node node, NeighborList list) {
    table.append(list);
    show(node, list);
  });
  kept_ = table.finish();
}

void NeighborLists::read(const std::function<void(Node, NeighborList)>& visit) {
  const query::RowMetric& measure = study_.site.measure;
  std::vector<Neighbor> list(k_);
  Node next = 0;
  query::for_each_list(
      study_.site.searcher, study_.snapshot(), study_.selection(), k_, study_.working(),
      [&](std::span<const query::Nearest::Entry> entries) {
        ensure(entries.size() == k_, "a completed list is full");
        for (std::size_t rank = 0; rank < k_; ++rank)
          list[rank] = {study_.rows().node_of(entries[rank].place), measure.distance(entries[rank].score)};
        visit(next++, list);
      });
}

}  // namespace nnmdb::analysis
