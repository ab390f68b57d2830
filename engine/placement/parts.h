#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "engine/graph/cell_groups.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::engine {

/// How a graph that does not fit memory is cut into *parts* that do. A part is a group of near cells. Each
/// row is a *host* of one, its *home*, and the hosts of a part have consecutive slots. A part is worked on
/// together with copies of the rows around it, its *guests*.
class Parts {
 public:
  /// Groups the cells, and rewrites the routes: the leaders of a group get consecutive numbers, and a row's
  /// first leader is one of its home. `by_number` has an item for each leader, and is reordered with them.
  Parts(const graph::Context& context, const storage::SpillArray& routes, const storage::SlotSet& left_out,
        graph::GroupRoom room, std::span<std::uint32_t> by_number);

  /// How many rows have each leader first. Lasts until cut_slots().
  [[nodiscard]] std::span<const std::uint32_t> cell_sizes() const { return cell_sizes_.span(); }

  /// Once the rows have their slots, in the order of their first leaders.
  void cut_slots();

  [[nodiscard]] std::size_t size() const { return slots_.size(); }
  [[nodiscard]] std::size_t leaders() const { return part_of_.size(); }
  [[nodiscard]] graph::GroupRoom room() const { return room_; }
  /// Of its hosts.
  [[nodiscard]] Range slots(std::size_t part) const { return slots_[part]; }
  [[nodiscard]] std::uint32_t part_of(graph::LeaderNumber leader) const { return part_of_[index_of(leader)]; }
  [[nodiscard]] std::uint32_t home_of(Slot slot) const {
    std::uint32_t part = first_home_[slot >> stretch_bits_];
    while (slots_[part].last <= slot) ++part;
    return part;
  }

 private:
  void renumber(const graph::Context& context, const storage::SpillArray& routes,
                const storage::SlotSet& left_out, std::span<std::uint32_t> by_number);

  graph::GroupRoom room_;
  storage::Array<std::uint32_t> part_of_;  // By leader. Until cut_slots(), its group.
  storage::Array<std::uint32_t> cell_sizes_;
  std::vector<Range> slots_;
  std::vector<std::uint32_t> first_home_;  // For each stretch of slots.
  unsigned stretch_bits_ = 0;
};

}  // namespace nnmdb::engine
