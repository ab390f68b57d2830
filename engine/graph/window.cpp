#include "engine/graph/window.h"

#include <algorithm>
#include <array>
#include <numeric>
#include <utility>

#include "storage/scattered_read.h"

namespace nnmdb::graph {
namespace {

using storage::Pick;

/// Mentions of rows in one batch of a table in memory.
constexpr std::size_t kResidentMembers = 256 * kKiB;
/// Mentions for each row of a window on disk. In locality order a row is mentioned about this often.
constexpr std::size_t kMembersPerRow = 5;
/// Groups smaller than this on average end a window early.
constexpr std::size_t kSmallGroup = 16;
constexpr std::size_t kCellsPerRow = 2;

/// A radix sort by slot, through `spare`.
void sort_by_slot(std::span<Pick> picks, std::span<Pick> spare, std::size_t slots) {
  constexpr unsigned kBits = 11;
  spare = spare.first(picks.size());
  const auto pass = [](std::span<const Pick> from, std::span<Pick> to, unsigned shift) {
    std::array<std::uint32_t, 1U << kBits> starts{};
    const auto digit = [&](const Pick& pick) { return (std::uint64_t{pick.slot} >> shift) % starts.size(); };
    for (const Pick& pick : from) ++starts[digit(pick)];
    std::exclusive_scan(starts.begin(), starts.end(), starts.begin(), 0U);
    for (const Pick& pick : from) to[starts[digit(pick)]++] = pick;
  };
  for (unsigned shift = 0; slots >> shift != 0; shift += 2 * kBits) {
    pass(picks, spare, shift);
    pass(spare, picks, shift + kBits);
  }
}

}  // namespace

Window::Window(const Context& context, const storage::Table& table, std::size_t spared,
               std::function<void(const Window&)> work)
    : table_(table), work_(std::move(work)), rows_(table.rows()) {
  storage::Budget& budget = context.scratch.budget;
  std::size_t members = kResidentMembers;
  if (!table.resident()) {
    const std::size_t row_bytes = table.row_bytes() + sizeof(Slot) + sizeof(bool) +
                                  (kCellsPerRow + 1) * sizeof(Pick) + kMembersPerRow * sizeof(Slot) +
                                  divide_up(kMembersPerRow * sizeof(Bounds), kSmallGroup);
    spared += storage::scattered_read_memory(table.row_bytes()) + 16 * storage::kPage;
    const std::size_t room = budget.available() - std::min(spared, budget.available());
    const std::size_t capacity = std::max(
        std::min({room / row_bytes, table.size() + kLargestGroup, context.most_window_rows}), kLargestGroup);
    fetched_ = storage::Memory(budget, capacity * table.row_bytes());
    rows_ = {fetched_.data(), 0, table.row_bytes()};
    slots_ = {budget, capacity};
    cells_ = {budget, kCellsPerRow * capacity};
    wanted_ = {budget, capacity};
    vacant_ = {budget, capacity};
    std::fill(slots_.begin(), slots_.end(), kNoSlot);
    members = kMembersPerRow * capacity;
  }
  members_ = {budget, members};
  bounds_ = {budget, members / kSmallGroup + 1};
}

void Window::add(std::span<const Slot> slots, std::uint32_t mark) {
  if (groups_ + 1 == bounds_.size() || bounds_[groups_].first + slots.size() > members_.size() ||
      (!table_.resident() && wanted_count_ + slots.size() > wanted_.size())) {
    flush();
  }
  Slot* members = &members_[bounds_[groups_].first];
  if (table_.resident()) {
    std::copy(slots.begin(), slots.end(), members);
  } else {
    std::transform(slots.begin(), slots.end(), members, [&](Slot slot) { return number(slot); });
  }
  bounds_[groups_].mark = mark;
  bounds_[groups_ + 1].first = bounds_[groups_].first + static_cast<std::uint32_t>(slots.size());
  ++groups_;
}

Pick& Window::cell(Slot slot) const {
  std::size_t index = std::uint64_t{slot * 0x9e3779b1U} * cells_.size() >> 32;
  while (cells_[index].place != 0 && cells_[index].slot != slot)
    index = index + 1 == cells_.size() ? 0 : index + 1;
  return cells_[index];
}

Slot Window::number(Slot slot) {
  Pick& found = cell(slot);
  if (found.place == 0) {
    wanted_[wanted_count_].slot = slot;
    found = {slot, static_cast<Slot>(++wanted_count_)};
  }
  return found.place - 1;
}

void Window::flush() {
  if (groups_ == 0) return;
  if (!table_.resident()) fetch();
  work_(*this);
  groups_ = 0;
}

void Window::fetch() {
  const auto wanted = wanted_.span().first(std::exchange(wanted_count_, 0));
  // Rows that are still wanted keep their places, and the others make way.
  for (Pick& pick : wanted) pick.place = kNoSlot;
  for (Slot place = 0; place < slots_.size(); ++place) {
    const Slot number = slots_[place] == kNoSlot ? 0 : cell(slots_[place]).place;
    if (number != 0) wanted[number - 1].place = place;
    vacant_[place] = number == 0;
  }
  const auto missing = cells_.span().first(wanted_.size());  // The hash table has done its work.
  std::size_t missing_count = 0;
  Slot place = 0;
  for (Pick& pick : wanted) {
    if (pick.place != kNoSlot) continue;
    while (!vacant_[place]) ++place;
    slots_[place] = pick.slot;
    pick.place = place++;
    missing[missing_count++] = pick;
  }
  sort_by_slot(missing.first(missing_count), cells_.span().subspan(missing.size()), table_.size());
  table_.gather(missing.first(missing_count), rows_);

  for (Slot& member : members_.span().first(bounds_[groups_].first)) member = wanted[member].place;
  std::fill(cells_.begin(), cells_.end(), Pick{});
}

}  // namespace nnmdb::graph
