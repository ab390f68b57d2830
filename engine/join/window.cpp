#include "engine/join/window.h"

#include <algorithm>
#include <array>

#include <numeric>
#include <utility>

#include "base/ensure.h"
#include "base/random.h"
#include "storage/io/scattered_read.h"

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

/// Planned windows run once their rows are this many times the table, which bounds the copies on disk.
constexpr std::size_t kMostCopies = 3;
constexpr std::size_t kLeastPlanned = 8;
/// One part in this many of the next window's rows is read while a window is worked on. About half are new.
constexpr std::size_t kReadAheadShare = 2;

/// A radix sort by slot, through `spare`.
void sort_by_slot(std::span<Pick> picks, std::span<Pick> spare, std::size_t slots) {
  constexpr unsigned kBits = 11;
  spare = spare.first(picks.size());
  const auto pass = [](std::span<const Pick> from, std::span<Pick> to, unsigned shift) {
    std::array<std::uint32_t, 1U << kBits> starts{};
    const auto digit = [&](const Pick& pick) { return (std::uint64_t{pick.from} >> shift) % starts.size(); };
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

Window::Window(const Context& context, const storage::SpillArray& table, std::size_t spared,
               std::function<void(const Window&)> work)
    : context_(context), table_(table), work_(std::move(work)), rows_(table.rows()) {
  storage::Budget& budget = context.scratch.budget;
  std::size_t members = std::min(kResidentMembers, context.share() / 2 / sizeof(Slot));
  if (!table.resident()) {
    const std::size_t row_bytes = table.row_bytes() + divide_up(table.row_bytes(), kReadAheadShare) +
                                  sizeof(Slot) + sizeof(bool) + (kCellsPerRow + 1) * sizeof(Pick) +
                                  kMembersPerRow * sizeof(Slot) +
                                  divide_up(kMembersPerRow * sizeof(Bounds), kSmallGroup);
    spared += storage::scattered_read_memory(table.row_bytes()) + 16 * storage::kPage;
    const std::size_t room = budget.available() - std::min(spared, budget.available());
    const std::size_t capacity = std::max(
        std::min({room / row_bytes, table.size() + kLargestGroup, context.most_window_rows}), kLargestGroup);
    plans_.emplace(context.scratch.directory);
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
  ensure(slots.size() <= kLargestGroup, "a group fits any window");
  if (groups_ + 1 == bounds_.size() || bounds_[groups_].first + slots.size() > members_.size() ||
      (!table_.resident() && wanted_count_ + slots.size() > wanted_.size())) {
    close();
  }
  WindowPlace* members = &members_[bounds_[groups_].first];
  if (table_.resident()) {
    std::transform(slots.begin(), slots.end(), members, [](Slot slot) { return WindowPlace{slot}; });
  } else {
    for (const Slot slot : slots) __builtin_prefetch(&cells_[home_of(slot, cells_.size())]);
    std::transform(slots.begin(), slots.end(), members, [&](Slot slot) { return WindowPlace{number(slot)}; });
  }
  bounds_[groups_].mark = mark;
  bounds_[groups_ + 1].first = bounds_[groups_].first + static_cast<std::uint32_t>(slots.size());
  ++groups_;
}

Pick& Window::cell(Slot slot) const {
  std::size_t index = home_of(slot, cells_.size());
  while (cells_[index].to != 0 && cells_[index].from != slot)
    index = index + 1 == cells_.size() ? 0 : index + 1;
  return cells_[index];
}

std::uint32_t Window::number(Slot slot) {
  Pick& found = cell(slot);
  if (found.to == 0) {
    wanted_[wanted_count_].from = slot;
    found = {slot, static_cast<std::uint32_t>(++wanted_count_)};
  }
  return found.to - 1;
}

void Window::flush() {
  close();
  if (!planned_.empty()) run_planned();
}

void Window::close() {
  if (groups_ == 0) return;
  if (table_.resident()) {
    work_(*this);
  } else {
    plan();
  }
  groups_ = 0;
}

template <class T>
std::size_t Window::save(std::span<T> values) {
  const std::size_t bytes = round_up(values.size_bytes(), storage::kPage);
  plans_->write(plans_end_, {reinterpret_cast<const std::byte*>(values.data()), bytes});
  return std::exchange(plans_end_, plans_end_ + bytes);
}

template <class T>
void Window::restore(std::size_t offset, std::span<T> values) const {
  plans_->read(offset,
               {reinterpret_cast<std::byte*>(values.data()), round_up(values.size_bytes(), storage::kPage)});
}

void Window::plan() {
  const std::span<Pick> missing = assign_places();
  planned_.push_back({groups_,
                      save(bounds_.span().first(groups_ + 1)),
                      save(members_.span().first(bounds_[groups_].first)),
                      {save(missing), missing.size()}});
  planned_rows_ += missing.size();
  gather_cost_ += table_.gather_cost(missing);
  std::fill(cells_.begin(), cells_.end(), Pick{});
  const std::size_t most_planned =
      std::max(slots_.size() * table_.row_bytes() / storage::RowCopies::kGatherMemory, kLeastPlanned);
  if (planned_.size() == most_planned || planned_rows_ >= kMostCopies * table_.size()) run_planned();
}

void Window::run_planned() {
  const std::size_t row_memory = slots_.size() * table_.row_bytes();
  std::optional<storage::RowCopies> copies;
  if ((table_.size() + 2 * planned_rows_) * table_.row_bytes() < gather_cost_) {
    std::vector<storage::StoredPicks> gathers;
    for (const Planned& window : planned_) gathers.push_back(window.missing);
    copies.emplace(context_.scratch, table_, *plans_, gathers, row_memory + row_memory / kReadAheadShare,
                   row_memory / kReadAheadShare);
  }
  const storage::Memory fetched(context_.scratch.budget, row_memory);
  rows_ = {fetched.data(), 0, table_.row_bytes()};
  for (const Planned& window : planned_) {
    groups_ = window.groups;
    const auto missing = cells_.span().first(window.missing.count);
    restore(window.bounds, bounds_.span().first(groups_ + 1));
    restore(window.members, members_.span().first(bounds_[groups_].first));
    restore(window.missing.offset, missing);
    for (const Pick& pick : missing) slots_[pick.to] = pick.from;
    if (copies) {
      copies->gather(missing, rows_);
    } else {
      table_.gather(missing, rows_);
    }
    work_(*this);
  }
  planned_.clear();
  groups_ = plans_end_ = planned_rows_ = gather_cost_ = 0;
  std::fill(cells_.begin(), cells_.end(), Pick{});
  std::fill(slots_.begin(), slots_.end(), kNoSlot);
}

// Turns the members' numbers into places. Returns the rows that must be fetched, sorted by slot.
std::span<Pick> Window::assign_places() {
  const auto wanted = wanted_.span().first(std::exchange(wanted_count_, 0));
  // Rows that are still wanted keep their places, and the others make way.
  for (Pick& pick : wanted) pick.to = kNoSlot;
  for (std::uint32_t place = 0; place < slots_.size(); ++place) {
    const std::uint32_t number = slots_[place] == kNoSlot ? 0 : cell(slots_[place]).to;
    if (number != 0) wanted[number - 1].to = place;
    vacant_[place] = number == 0;
  }
  const auto missing = cells_.span().first(wanted_.size());  // The hash table has done its work.
  std::size_t missing_count = 0;
  std::uint32_t place = 0;
  for (Pick& pick : wanted) {
    if (pick.to != kNoSlot) continue;
    while (!vacant_[place]) ++place;
    slots_[place] = pick.from;
    pick.to = place++;
    missing[missing_count++] = pick;
  }
  sort_by_slot(missing.first(missing_count), cells_.span().subspan(missing.size()), table_.size());
  for (WindowPlace& member : members_.span().first(bounds_[groups_].first))
    member = WindowPlace{wanted[index_of(member)].to};
  return missing.first(missing_count);
}

}  // namespace nnmdb::graph
