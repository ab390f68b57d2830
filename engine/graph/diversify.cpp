#include "engine/graph/diversify.h"

#include <algorithm>
#include <array>
#include <deque>
#include <numeric>
#include <vector>

#include "engine/join/reverse_lists.h"
#include "engine/join/window.h"

namespace nnmdb::graph {
namespace {

/// Suggested candidates rank as a reverse neighbour does that has the row at this place in its list.
constexpr std::uint16_t kSuggestedOrder = 2;

/// When filling, occlusion is relaxed by these factors on the squared distance in turn.
constexpr std::array<float, 4> kRelaxations = {1.03F, 1.15F, 1.3F, 1.6F};

void send_links(const KnnLists& lists, const EdgeRule& rule, ReverseLists& reverse) {
  reverse.collect({0, lists.size()}, [&](Slot slot, const auto& post) {
    const KnnList list = lists[slot];
    for (std::size_t rank = 0; rank < std::min(list.size(), kOwnCandidates); ++rank)
      post({list.slot(rank), slot, static_cast<std::uint16_t>(rank)});
  });
  if (rule.extra) rule.extra([&](Slot from, Slot to) { reverse.post({from, to, kSuggestedOrder}); });
}

}  // namespace

void EdgeChooser::choose(RowList rows, std::span<const Slot> slots, Slot* edges) {
  sort_candidates(rows, slots);
  const std::size_t count = slots_.size();
  std::size_t chosen = 0;
  const auto sweep = [&](float relaxation) {
    for (std::size_t index = 1; index < count && chosen < rule_.edges; ++index) {
      if (taken_[index] || nearest_kept_[index] * relaxation < tile_[0][index]) continue;
      edges[chosen++] = slots_[index];
      keep(index, count);
    }
  };
  if (count > 1) {
    tile_.fill(space_.geometry(), {rows_.data(), count}, {rows_.data(), count}, true);
    nearest_kept_.fill(std::numeric_limits<float>::max());
    taken_.fill(false);
    sweep(1);
    if (rule_.fill) {
      for (const float relaxation : kRelaxations) sweep(relaxation);
      for (std::size_t index = 1; index < count && chosen < rule_.edges; ++index) {
        // One edge into a heap of copies is enough, since they list each other.
        const bool copy = nearest_kept_[index] < 0 && tile_[0][index] > 0;
        if (!taken_[index] && !copy) edges[chosen++] = slots_[index];
      }
    }
  }
  std::fill(edges + chosen, edges + rule_.edges, kNoSlot);
}

// Leaves the row and then its distinct candidates, nearest first, in slots_ and rows_.
void EdgeChooser::sort_candidates(RowList rows, std::span<const Slot> slots) {
  tile_.fill(rows.first(1), rows);
  sorted_.clear();
  for (std::size_t index = 1; index < rows.size(); ++index) {
    if (slots[index] != slots[0]) sorted_.push_back({slots[index], tile_[0][index], rows[index]});
  }
  // The row's own list comes first, and is nearly in order already.
  for (auto next = sorted_.begin(); next != sorted_.end(); ++next) {
    const Candidate moved = *next;
    auto place = next;
    for (; place != sorted_.begin() && moved < place[-1]; --place) *place = place[-1];
    *place = moved;
  }
  slots_.assign(1, slots[0]);
  rows_[0] = rows[0];
  for (const Candidate& candidate : sorted_) {
    if (candidate.slot == slots_.back()) continue;
    rows_[slots_.size()] = candidate.row;
    slots_.push_back(candidate.slot);
  }
}

// A kept candidate occludes only those after it.
void EdgeChooser::keep(std::size_t index, std::size_t count) {
  taken_[index] = true;
  const float* __restrict scores = tile_[index];
  float* __restrict nearest = nearest_kept_.data();
  for (std::size_t other = index + 1; other < count; ++other) {
    // A copy of a kept candidate is occluded even if both are copies of the row.
    const float score = scores[other] > 0 ? scores[other] : -1;
    nearest[other] = score < nearest[other] ? score : nearest[other];
  }
}

void EdgeChooser::choose(const Window& window, std::span<const WindowPlace> group, Slot* edges) {
  std::array<const std::byte*, kMostCandidates> rows;
  std::array<Slot, kMostCandidates> slots;
  for (std::size_t index = 0; index < group.size(); ++index) {
    rows[index] = window.row(group[index]);
    slots[index] = window.slot(group[index]);
  }
  choose({rows.data(), group.size()}, {slots.data(), group.size()}, edges);
}

storage::SpillArray diversify(const Context& context, const Rows& rows, const KnnLists& lists,
                              const EdgeRule& rule) {
  const std::size_t forward = std::min(lists.k(), kOwnCandidates);
  ReverseLists reverse(context, lists, forward, kOtherCandidates);
  send_links(lists, rule, reverse);

  storage::SpillArray edges(context.scratch, lists.hosts(), rule.edges * sizeof(Slot));
  std::deque<EdgeChooser> choosers;
  for (std::size_t thread = 0; thread < context.threads; ++thread)
    choosers.emplace_back(context, rows.space, rule);
  std::size_t done = 0;
  Window window(context, rows.table, 0, [&](const Window& full) {
    context.report("choosing edges", done, lists.hosts());
    const std::size_t first = std::exchange(done, done + full.size());
    parallel_each(context.threads, {first, done}, 32, [&](std::size_t slot, std::size_t thread) {
      for (const WindowPlace place : full[std::min(slot + 1, done - 1) - first].places)
        storage::prefetch(full.row(place), 128);
      choosers[thread].choose(full, full[slot - first].places, as<Slot>(edges.rows()[slot]));
    });
  });

  std::vector<Slot> group;
  reverse.deliver(nullptr, [&](Range range) {
    for (std::size_t slot = range.first; slot < range.last; ++slot) {
      const KnnList list = lists[slot];
      group.assign(1, static_cast<Slot>(slot));
      for (std::size_t rank = 0; rank < std::min(list.size(), forward); ++rank)
        group.push_back(list.slot(rank));
      for (const auto& entry : reverse.of(slot)) group.push_back(entry.source);
      window.add(group);
    }
  });
  window.flush();
  return edges;
}

}  // namespace nnmdb::graph
