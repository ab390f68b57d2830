#include "engine/parts/part.h"

#include <algorithm>
#include <bit>
#include <limits>

#include "base/ensure.h"
#include "base/random.h"
#include "engine/graph/descent.h"
#include "engine/graph/seeding.h"
#include "engine/join/reverse_lists.h"
#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using graph::Neighbor;

/// The buffers of a part's steps: for each thread, and in shares of its context.
constexpr std::size_t kPartThreadBytes = 3 * kMiB / 2;
constexpr std::size_t kPartShares = 4;
/// Beside a part: the segment's writer, and in shares of the build's context, the mailboxes of copies and
/// finds.
constexpr std::size_t kIdleWriterBytes = 15 * kMiB / 4;
constexpr std::size_t kMailboxShares = 2;
constexpr std::size_t kPartGrain = 256;
/// For each guest, at least.
constexpr std::size_t kFilterBits = 8;
/// The score of a neighbour that a guest's ticket names. Nothing displaces it.
constexpr float kKnown = std::numeric_limits<float>::lowest() / 2;
/// While seeding, a guest keeps this many neighbours, and takes home this many for each of its cells here.
constexpr std::size_t kSeedEntries = 16;
constexpr std::size_t kFindsPerCell = 6;
/// Later ones gain little, since the guests' own joins are elsewhere.
constexpr std::size_t kCrossingRounds = 2;

/// In a crossing: room for those that it names, and for some finds.
std::size_t guest_length(std::size_t k) { return std::min(k, std::max(k / 2, Ticket::kMostNeighbors + 8)); }

}  // namespace

graph::GroupRoom part_room(const graph::Context& context, std::size_t graph_k, const graph::Space& space,
                           std::size_t free) {
  const std::size_t buffers = kIdleWriterBytes + kMailboxShares * context.share() +
                              kPartShares * context.in_memory().share() +
                              context.threads * (kPartThreadBytes + space.scratch_bytes());
  const std::size_t guest_list = graph::KnnList::bytes(graph_k, guest_length(graph_k));
  // With its slot, two cells of the index, and its part of the filter.
  const std::size_t row = space.row_bytes() + guest_list + 3 * sizeof(Slot) + 2 * kFilterBits / 8;
  // A longer list, and the one that is given.
  const std::size_t host = graph::KnnList::bytes(graph_k, graph_k) - guest_list + graph_k * sizeof(Neighbor);
  // The tickets make way for the links to the hosts, which grow by eighths.
  const std::size_t ticket =
      sizeof(Ticket) + std::clamp(graph_k, Ticket::kMostCells, Ticket::kMostNeighbors) * sizeof(Slot);
  const std::size_t links = graph::ReverseLists::most_links(graph_k) * sizeof(graph::Link) * 9 / 8;
  graph::GroupRoom room{0, row + ticket, host + links - std::min(links, ticket)};
  const std::size_t each = room.row + room.host;
  const std::size_t fitting = std::max((free - std::min(free, buffers)) / each, graph::Tile::kSide);
  room.whole = each * std::min(fitting, context.most_window_rows);
  return room;
}

void enter(std::span<Neighbor> list, Neighbor neighbor) {
  const auto before = [&](const Neighbor& other) {
    return other.slot == kNoSlot || neighbor.score < other.score;
  };
  if (!before(list.back())) return;
  unsigned listed = 0;
  for (const Neighbor& other : list) listed |= other.slot == neighbor.slot ? 1 : 0;
  if (listed != 0) return;
  std::size_t rank = list.size() - 1;
  for (; rank > 0 && before(list[rank - 1]); --rank) list[rank] = list[rank - 1];
  list[rank] = neighbor;
}

Part::Part(const graph::Context& context, const graph::Space& space, std::size_t k, Range hosts,
           std::size_t most_guests, std::size_t most_told)
    : context_(context.in_memory()),
      space_(space),
      k_(k),
      hosts_(hosts),
      most_told_(most_told),
      size_(hosts.size()),
      rows_(context_.scratch, size_ + most_guests, space.row_bytes()),
      slots_(context_.scratch.budget, rows_.size()),
      tickets_(context_.scratch.budget, rows_.size()),
      told_(context_.scratch.budget, rows_.size() * most_told) {}

void Part::add(const Ticket& ticket, std::span<const std::uint32_t> told, const std::byte* row) {
  const std::size_t place = ticket.slot - hosts_.first < hosts_.size() ? ticket.slot - hosts_.first : size_++;
  ensure(place < rows_.size(), "a part has room for its guests");
  slots_[place] = ticket.slot;
  tickets_[place] = ticket;
  std::ranges::copy(told, &told_[place * most_told_]);
  std::copy_n(row, space_.row_bytes(), rows_.rows()[place]);
}

void Part::index_guests() {
  index_ = {context_.scratch.budget, 2 * (size_ - hosts_.size()) + 1};
  filter_ = {context_.scratch.budget, std::bit_ceil(kFilterBits * (size_ - hosts_.size()) / 64 + 1)};
  for (auto place = static_cast<Slot>(hosts_.size()); place < size_; ++place) {
    filter_[slots_[place] / 64 & (filter_.size() - 1)] |= std::uint64_t{1} << slots_[place] % 64;
    std::size_t cell = home_of(slots_[place], index_.size());
    while (index_[cell] != 0) cell = cell + 1 == index_.size() ? 0 : cell + 1;
    index_[cell] = place;
  }
}

Slot Part::place_of(Slot slot) const {
  if (slot - hosts_.first < hosts_.size()) return static_cast<Slot>(slot - hosts_.first);
  if ((filter_[slot / 64 & (filter_.size() - 1)] >> slot % 64 & 1) == 0) return kNoSlot;
  for (std::size_t cell = home_of(slot, index_.size()); index_[cell] != 0;
       cell = cell + 1 == index_.size() ? 0 : cell + 1) {
    if (slots_[index_[cell]] == slot) return index_[cell];
  }
  return kNoSlot;
}

void Part::start_lists(std::size_t guest_length,
                       const std::function<void(std::size_t, std::vector<Neighbor>&)>& known) {
  const graph::KnnLists& lists = lists_.emplace(context_, size_, k_, hosts_.size(), guest_length);
  parallel_for(context_.threads, {0, size_}, kPartGrain, [&](Range some, std::size_t /*thread*/) {
    std::vector<Neighbor> neighbors;
    for (std::size_t place = some.first; place < some.last; ++place) {
      neighbors.clear();
      known(place, neighbors);
      lists[place].assign(tickets_[place].side, neighbors, graph::Age::fresh);
      lists[place].lower_bound_to(tickets_[place].bound);
    }
  });
}

void Part::run_rounds(graph::LocalJoins& joins, std::size_t rounds) const {
  graph::DescentRule rule = graph::DescentRule::fast(k_);
  rule.most_rounds = rounds;
  rule.may_widen = false;
  graph::descend(context_, joins, *lists_, rule);
}

void Part::seed(bool descends, const storage::RowView& lists, const TakeFinds& take) {
  start_lists(std::min(k_, kSeedEntries), [](std::size_t /*place*/, std::vector<Neighbor>& /*known*/) {});
  {
    const graph::Rows all = rows();
    graph::LocalJoins joins(context_, all, *lists_);
    graph::seed(context_, joins, size_, [&](const graph::TakeMember& member) {
      for (Slot place = 0; place < size_; ++place) {
        for (const std::uint32_t cell : told(place)) member(cell, place);
      }
    });
    told_ = {};
    if (descends) run_rounds(joins, 1);
  }
  std::fill_n(list_at(lists, 0).data(), hosts_.size() * k_, Neighbor{kNoSlot, 0});
  hand_in(lists, take);
  tickets_ = {};
}

void Part::descend(const storage::RowView& lists, const TakeFinds& take) {
  index_guests();
  start_lists(guest_length(k_), [&](std::size_t place, std::vector<Neighbor>& known) {
    const auto add = [&](Slot slot, float score) {
      if (const Slot other = place_of(slot); other != kNoSlot) known.push_back({other, score});
    };
    if (place >= hosts_.size()) {
      for (const Slot slot : told(place)) add(slot, kKnown);
      return;
    }
    for (const Neighbor& neighbor : list_at(lists, place)) {
      if (neighbor.slot != kNoSlot) add(neighbor.slot, neighbor.score);
    }
  });
  tickets_ = {};
  told_ = {};
  {
    const graph::Rows all = rows();
    graph::LocalJoins joins(context_, all, *lists_);
    run_rounds(joins, kCrossingRounds);
  }
  hand_in(lists, take);
}

void Part::hand_in(const storage::RowView& lists, const TakeFinds& take) const {
  constexpr std::size_t kEntriesAtOnce = 32 * kKiB;
  std::vector<std::vector<Find>> finds(context_.threads);
  for_each_range({0, size_}, kEntriesAtOnce / guest_length(k_), [&](Range some) {
    parallel_each(context_.threads, some, kPartGrain / 4, [&](std::size_t place, std::size_t thread) {
      const graph::KnnList list = (*lists_)[place];
      const bool seeded_guest = place >= hosts_.size() && tickets_.size() != 0;
      const std::size_t count =
          std::min(list.size(), seeded_guest ? kFindsPerCell * tickets_[place].told : k_);
      for (std::size_t rank = 0; rank < count; ++rank) {
        const Neighbor neighbor{slots_[list.slot(rank)], list.score(rank)};
        if (place < hosts_.size()) {
          enter(list_at(lists, place), neighbor);
        } else if (neighbor.score > kKnown / 2) {
          finds[thread].push_back({slots_[place], neighbor});
        }
      }
    });
    for (std::vector<Find>& found : finds) {
      take(found);
      found.clear();
    }
  });
}

storage::SpillArray Part::choose_edges(graph::EdgeRule rule, std::span<const Bridge> bridges) {
  rule.extra = [&](const graph::Suggest& suggest) {
    for (const Bridge& bridge : bridges) {
      if (const Slot to = place_of(bridge.to); to != kNoSlot) suggest(place_of(bridge.from), to);
    }
  };
  storage::SpillArray chosen = graph::diversify(context_, rows(), *lists_, rule);
  lists_.reset();
  return chosen;
}

}  // namespace nnmdb::engine
