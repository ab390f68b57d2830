#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

#include "engine/join/context.h"
#include "storage/runtime/memory.h"
#include "storage/spill/row_copies.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::graph {

/// Where a row is among those that a Window holds.
enum class WindowPlace : std::uint32_t {};

/// Brings groups of a table's rows into memory, as many groups at a time as fit.
///
/// For a table in memory this only batches the groups. For one on disk, a window holds the rows that its
/// groups mention, and fetches those that the window before it did not have. They outnumber the groups
/// tenfold and lie scattered, so windows are planned many at a time and then get their rows in whichever way
/// costs less: each by its own sorted reads, or all from RowCopies.
class Window {
 public:
  /// Rows by their place in the window, and a number for the caller's own use.
  struct Group {
    std::span<const WindowPlace> places;
    std::uint32_t mark;
  };

  /// No group is larger.
  static constexpr std::size_t kLargestGroup = 512;

  /// Calls `work` with each window, in order, from within add() or flush(). Takes the rest of the budget,
  /// less `spared` bytes.
  Window(const Context& context, const storage::SpillArray& table, std::size_t spared,
         std::function<void(const Window&)> work);

  void add(std::span<const Slot> slots, std::uint32_t mark = 0);
  /// Calls `work` with the groups that wait, if any.
  void flush();

  [[nodiscard]] std::size_t size() const { return groups_; }
  [[nodiscard]] Group operator[](std::size_t group) const {
    return {{&members_[bounds_[group].first], bounds_[group + 1].first - bounds_[group].first},
            bounds_[group].mark};
  }
  [[nodiscard]] std::byte* row(WindowPlace place) const { return rows_[index_of(place)]; }
  [[nodiscard]] Slot slot(WindowPlace place) const {
    return table_.resident() ? index_of(place) : slots_[index_of(place)];
  }

 private:
  struct Bounds {
    std::uint32_t first;
    std::uint32_t mark;
  };

  /// Where a window's parts are in plans_.
  struct Planned {
    std::size_t groups;
    std::size_t bounds;
    std::size_t members;
    storage::StoredPicks missing;
  };

  [[nodiscard]] storage::Pick& cell(Slot slot) const;
  std::uint32_t number(Slot slot);
  void close();
  void plan();
  std::span<storage::Pick> assign_places();
  void run_planned();
  template <class T>
  std::size_t save(std::span<T> values);
  template <class T>
  void restore(std::size_t offset, std::span<T> values) const;

  const Context& context_;
  const storage::SpillArray& table_;
  std::function<void(const Window&)> work_;
  storage::RowView rows_;
  storage::Array<WindowPlace> members_;  // On disk, the rows' numbers until they get places.
  storage::Array<Bounds> bounds_;
  std::size_t groups_ = 0;

  // For a table on disk. Rows are numbered as they are first mentioned, and get places when fetched.

  storage::Array<Slot> slots_;            // By place.
  storage::Array<storage::Pick> cells_;   // A hash table from slot to number + 1; then room to sort.
  storage::Array<storage::Pick> wanted_;  // By number.
  storage::Array<bool> vacant_;           // By place.
  std::size_t wanted_count_ = 0;
  std::optional<storage::SpillFile> plans_;
  std::size_t plans_end_ = 0;
  std::vector<Planned> planned_;
  std::size_t planned_rows_ = 0;
  std::size_t gather_cost_ = 0;
};

}  // namespace nnmdb::graph
