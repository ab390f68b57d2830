#include "engine/api/knn/workspace.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "base/counted.h"
#include "base/random.h"
#include "engine/build/memory_plan.h"
#include "engine/graph/seeding.h"
#include "engine/placement/placement.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

/// Its rows are the numbers of a dataset's rows.
class NumberedSpace final : public WorkingSpace {
 public:
  explicit NumberedSpace(const Dataset& dataset) : dataset_(dataset) {}

  [[nodiscard]] std::size_t row_bytes() const override { return sizeof(Slot); }
  [[nodiscard]] std::size_t scratch_bytes() const override { return 0; }
  [[nodiscard]] bool exact() const override { return true; }
  void encode(const std::byte* stored, std::byte* row) const override {
    std::copy_n(stored, sizeof(Slot), row);
  }

  void compare(graph::RowList left, graph::RowList right, bool upper, graph::Tile& tile) const override {
    DatasetRows rows(dataset_);
    for (std::size_t row = 0; row < left.size(); ++row) {
      for (std::size_t column = upper ? row + 1 : 0; column < right.size(); ++column)
        tile[row][column] = rows.distance(load<Slot>(left[row]), load<Slot>(right[column]));
    }
  }

 private:
  const Dataset& dataset_;
};

/// Only a sort of the links to hubs can spill.
std::filesystem::path temporary_directory() {
  std::error_code ignored;
  return std::filesystem::temp_directory_path(ignored);
}

std::size_t threads_for(const GraphOptions& options) {
  constexpr std::size_t kMemoryPerThread = 16 * kMiB;
  return std::clamp<std::size_t>(memory_or_default(options.memory) / kMemoryPerThread, 1,
                                 threads_or_default(options.threads));
}

}  // namespace

void check_listed(const KnnGraph& graph, std::size_t row, const Neighbor& neighbor) {
  if (neighbor.row < graph.size()) return;
  throw Error(
      ErrorKind::invalid_argument, row,
      fmt::format("its list has row {}, but its graph has {}", neighbor.row, counted(graph.size(), "row")));
}

Workspace::Workspace(const Dataset& dataset, const GraphOptions& options, Order order, bool exact)
    : dataset_(dataset),
      measure_(DatasetRows(dataset).measure()),
      literal_(options.literal),
      threads_(threads_for(options)),
      task_{threads_, options.interrupted, options.progress},
      scope_(task_),
      budget_(memory_or_default(options.memory), 0),
      context_{
          {budget_, disk_, temporary_directory(), false}, threads_for(options), distances_, options.progress},
      slot_of_(budget_, dataset.size()),
      row_of_(budget_, dataset.size()) {
  choose_space(exact);
  std::iota(row_of_.begin(), row_of_.end(), 0);
  if (order == Order::random) {
    for (std::size_t slot = 1; slot < row_of_.size(); ++slot)
      std::swap(row_of_[slot], row_of_[scramble(scramble(options.seed) + slot) % (slot + 1)]);
  }
  if (order == Order::locality) order_by_routes();
  fill_rows();
}

// Placing the rows is what shows whether bytes are precise enough.
void Workspace::choose_space(bool exact) {
  if (measure_ == nullptr) {
    space_ = std::make_unique<NumberedSpace>(dataset_);
  } else if (exact) {
    space_ = make_exact_space(*measure_);
  } else {
    const BuildInput input{{DatasetRows(dataset_).stored(0), dataset_.size(), measure_->row_bytes()},
                           {},
                           storage::SlotSet(budget_),
                           {}};
    Placement placement = place_rows(context_, *measure_, input);
    space_ = std::move(placement.space);
    routes_ = std::move(placement.routes);
  }
}

void Workspace::order_by_routes() {
  const auto route = [&](Slot row) { return as<graph::Route>(routes_.rows()[row]); };
  if (routes_.size() == 0) {
    fill_rows();
    routes_ = graph::route_all(context_, rows());
  }
  std::stable_sort(row_of_.begin(), row_of_.end(),
                   [&](Slot a, Slot b) { return route(a)->leaders[0] < route(b)->leaders[0]; });
  for (Slot slot = 0; slot < row_of_.size(); ++slot) route(row_of_[slot])->slot = slot;
}

void Workspace::fill_rows() {
  rows_ = storage::SpillArray(context_.scratch, dataset_.size(), space_->row_bytes());
  const DatasetRows given(dataset_);
  parallel_each(context_.threads, {0, dataset_.size()}, 1024, [&](std::size_t slot, std::size_t /*thread*/) {
    const Slot row = row_of_[slot];
    slot_of_[row] = static_cast<Slot>(slot);
    space_->encode(measure_ != nullptr ? given.stored(row) : bytes_of(row).data(), rows_.rows()[slot]);
  });
}

void Workspace::settle(DatasetRows& rows, std::size_t row, std::vector<Neighbor>& list) {
  constexpr std::size_t kPrefetchBytes = 256;
  for (const Neighbor& neighbor : list) {
    if (measure_ != nullptr && !std::isfinite(neighbor.distance))
      storage::prefetch(rows.stored(neighbor.row), std::min(measure_->row_bytes(), kPrefetchBytes));
  }
  std::size_t measured = 0;
  for (Neighbor& neighbor : list) {
    if (std::isfinite(neighbor.distance)) continue;
    neighbor.distance = rows.distance(row, neighbor.row);
    ++measured;
  }
  distances_ += measured;
  std::sort(list.begin(), list.end(), [](const Neighbor& a, const Neighbor& b) {
    return std::tie(a.distance, a.row) < std::tie(b.distance, b.row);
  });
}

graph::Subgraph Workspace::as_input(const KnnGraph& given, std::size_t first) {
  return [this, &given, first](const graph::TakeList& take) {
    DatasetRows rows(dataset_);
    std::vector<Neighbor> list;
    std::vector<graph::Neighbor> by_slot;
    for (std::size_t row = first; row < first + given.size(); ++row) {
      checkpoint();
      list.clear();
      for (const Neighbor& neighbor : given[row - first]) {
        check_listed(given, row, neighbor);
        const auto other = static_cast<Slot>(first + neighbor.row);
        if (other != row &&
            std::none_of(list.begin(), list.end(), [&](const Neighbor& held) { return held.row == other; }))
          list.push_back({other, neighbor.distance});
      }
      settle(rows, row, list);
      by_slot.clear();
      for (const Neighbor& neighbor : list)
        by_slot.push_back({slot_of_[neighbor.row],
                           measure_ != nullptr ? measure_->score_of(neighbor.distance) : neighbor.distance});
      take(slot_of_[row], by_slot);
    }
  };
}

KnnGraph Workspace::collect(std::size_t slots, std::size_t k, const ListOf& list_of) {
  // In the order of the slots, since near rows need the same others.
  const storage::Array<Neighbor> lists(budget_, slots * k);
  std::vector<std::uint16_t> sizes(slots);
  parallel_for(context_.threads, {0, slots}, 512, [&](Range some, std::size_t /*thread*/) {
    DatasetRows rows(dataset_);
    std::vector<Neighbor> list;
    for (auto slot = static_cast<Slot>(some.first); slot < some.last; ++slot) {
      list.clear();
      list_of(slot, list);
      settle(rows, row_of_[slot], list);
      sizes[slot] = static_cast<std::uint16_t>(std::min(list.size(), k));
      std::copy_n(list.begin(), sizes[slot], &lists[slot * k]);
    }
  });
  KnnGraph graph;
  for (const Slot slot : slot_of_)
    graph.add(slot < slots ? lists.span().subspan(slot * k, sizes[slot]) : std::span<Neighbor>());
  graph.distances = distances_.exchange(0);
  return graph;
}

// A list's scores lack their last two bits, and may come from bytes. The literal form keeps them, so that it
// computes nothing that the paper does not.
KnnGraph Workspace::result(const graph::KnnLists& lists, std::size_t k) {
  return collect(lists.size(), k, [&](Slot slot, std::vector<Neighbor>& out) {
    const graph::KnnList list = lists[slot];
    for (std::size_t rank = 0; rank < list.size(); ++rank) {
      const float score = list.score(rank);
      out.push_back({row_of_[list.slot(rank)], !literal_             ? Neighbor::kUnknown
                                               : measure_ != nullptr ? measure_->distance(score)
                                                                     : score});
    }
  });
}

KnnGraph Workspace::result(const storage::SpillArray& edges) {
  return collect(edges.size(), edges.row_bytes() / sizeof(Slot), [&](Slot slot, std::vector<Neighbor>& out) {
    for (const Slot to : std::span(as<Slot>(edges.rows()[slot]), edges.row_bytes() / sizeof(Slot))) {
      if (to != kNoSlot) out.push_back({row_of_[to]});
    }
  });
}

}  // namespace nnmdb::engine
