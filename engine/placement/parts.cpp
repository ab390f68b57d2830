#include "engine/placement/parts.h"

#include <algorithm>
#include <array>
#include <bit>

#include "storage/runtime/parallel.h"

namespace nnmdb::engine {
namespace {

using graph::LeaderNumber;
using graph::Route;

/// The leaders of a row that tell which groups it touches.
constexpr std::size_t kNamed = 8;
/// Cells are grouped by the routes of this many rows for each, or those that fit in half of the free memory.
constexpr std::size_t kSamplePerCell = 4;
/// The rows of its cells fill a group's room this far. The neighbours of its hosts, which come later, are
/// about twice as many, and the farthest of those may be left out.
constexpr double kPlannedFill = 0.65;
/// A row's vote for the group of its leader of rank r counts 1 / (r + this).
constexpr float kVoteRank = 4;

template <class Visit>
void for_each_route(const graph::Context& context, const storage::SpillArray& routes, const Visit& visit) {
  for_each_range({0, routes.size()}, context.range_rows(2 * sizeof(Route)), [&](Range range) {
    const auto some = routes.open(range);
    for (auto index = static_cast<Slot>(range.first); index < range.last; ++index)
      visit(index, *as<Route>(some[index]));
  });
}

/// Moves the first leader of the group that the row names most to the front.
void choose_home(std::span<LeaderNumber> leaders, std::span<const std::uint32_t> groups) {
  std::array<std::uint32_t, Route::kLeaders> named{};
  for (std::size_t rank = 0; rank < leaders.size(); ++rank) named[rank] = groups[index_of(leaders[rank])];
  std::array<float, Route::kLeaders> votes{};
  for (std::size_t rank = 0; rank < leaders.size(); ++rank) {
    const float vote = 1 / (static_cast<float>(rank) + kVoteRank);
    for (std::size_t other = 0; other < Route::kLeaders; ++other)
      votes[other] += named[other] == named[rank] ? vote : 0;
  }
  const auto best =
      leaders.begin() + (std::max_element(votes.begin(), votes.begin() + leaders.size()) - votes.begin());
  std::rotate(leaders.begin(), best, best + 1);
}

}  // namespace

Parts::Parts(const graph::Context& context, const storage::SpillArray& routes,
             const storage::SlotSet& left_out, graph::GroupRoom room, std::span<std::uint32_t> by_number)
    : room_(room) {
  storage::Budget& budget = context.scratch.budget;
  const std::size_t rows = routes.size() - left_out.size();
  const std::size_t leaders = by_number.size();
  {
    const storage::Array<Route> sample(budget, std::min({rows, std::max(kSamplePerCell * leaders, 64 * kKiB),
                                                         budget.available() / 2 / (2 * sizeof(Route))}));
    std::size_t seen = 0;
    std::size_t taken = 0;
    for_each_route(context, routes, [&](Slot index, const Route& route) {
      if (!left_out.contains(index) && seen++ * sample.size() >= taken * rows && taken < sample.size())
        sample[taken++] = route;
    });
    room.whole = static_cast<std::size_t>(kPlannedFill * static_cast<double>(room.whole) *
                                          static_cast<double>(taken) / static_cast<double>(rows));
    part_of_ = graph::group_cells(budget, sample.span().first(taken), leaders, kNamed, room);
  }
  renumber(context, routes, left_out, by_number);
}

void Parts::renumber(const graph::Context& context, const storage::SpillArray& routes,
                     const storage::SlotSet& left_out, std::span<std::uint32_t> by_number) {
  storage::Budget& budget = context.scratch.budget;
  const storage::Array<std::uint64_t> order(budget, by_number.size());  // The group << 32 | the old number.
  for (std::size_t old = 0; old < order.size(); ++old) order[old] = std::uint64_t{part_of_[old]} << 32 | old;
  std::ranges::sort(order.span());
  const storage::Array<LeaderNumber> numbers(budget, order.size());
  cell_sizes_ = {budget, order.size()};
  for (std::uint32_t number = 0; number < order.size(); ++number) {
    const auto old = static_cast<std::uint32_t>(order[number]);
    numbers[old] = LeaderNumber{number};
    part_of_[number] = static_cast<std::uint32_t>(order[number] >> 32);
    order[number] = by_number[old];
  }
  std::ranges::transform(order.span(), by_number.begin(),
                         [](std::uint64_t item) { return static_cast<std::uint32_t>(item); });

  for_each_range({0, routes.size()}, context.range_rows(sizeof(Route)), [&](Range range) {
    const auto some = routes.open(range, storage::SpillArray::Access::update);
    parallel_each(context.threads, range, kKiB, [&](std::size_t index, std::size_t /*thread*/) {
      auto& all = as<Route>(some[index])->leaders;
      const std::span leaders(all.begin(), std::ranges::find(all, graph::kNoLeader));
      for (LeaderNumber& leader : leaders) leader = numbers[index_of(leader)];
      choose_home(leaders.first(std::min(leaders.size(), kNamed)), part_of_.span());
    });
    some.commit();
    for (auto index = static_cast<Slot>(range.first); index < range.last; ++index)
      cell_sizes_[index_of(as<Route>(some[index])->leaders[0])] += left_out.contains(index) ? 0 : 1;
  });
}

// A group is one part, unless its hosts alone do not fit, as a heap of copies may not.
void Parts::cut_slots() {
  const std::size_t most_hosts = room_.whole / (room_.row + room_.host);
  std::size_t end = 0;
  for (Range cells; cells.last < part_of_.size(); cells.first = cells.last) {
    std::size_t hosts = 0;
    for (; cells.last < part_of_.size() && part_of_[cells.last] == part_of_[cells.first]; ++cells.last)
      hosts += cell_sizes_[cells.last];
    const std::size_t first = slots_.size();
    const std::size_t step =
        hosts <= most_hosts ? most_hosts : divide_up(hosts, divide_up(2 * hosts, most_hosts));
    for_each_range({end, end + hosts}, step, [&](Range slots) { slots_.push_back(slots); });
    // Cells without hosts go to the part before.
    for (std::size_t leader = cells.first, before = 0; leader < cells.last; before += cell_sizes_[leader++])
      part_of_[leader] = static_cast<std::uint32_t>(
          std::min(first + before / step, std::max<std::size_t>(slots_.size(), 1) - 1));
    end += hosts;
  }
  cell_sizes_ = {};
  stretch_bits_ = static_cast<unsigned>(std::bit_width(end / slots_.size() / 16));
  for (std::uint32_t part = 0; part < slots_.size(); ++part)
    first_home_.resize(((slots_[part].last - 1) >> stretch_bits_) + 1, part);
}

}  // namespace nnmdb::engine
