#pragma once

#include <functional>
#include <span>

#include "engine/graph/cells.h"
#include "engine/placement/build_input.h"

namespace nnmdb::engine {

/// Where each row of a build's input goes in the new segment, or kNoSlot if it is left out. It is decided
/// once, and every component orders its part by it.
class SlotMap {
 public:
  /// The part of the map for a range of the input.
  class Portion {
   public:
    Slot operator[](InputRow row) const { return as<graph::Route>(routes_[index_of(row)])->slot; }

   private:
    friend class SlotMap;
    explicit Portion(storage::SpillArray::Portion routes) : routes_(std::move(routes)) {}

    storage::SpillArray::Portion routes_;
  };

  /// Adds the old slots of one group to `group`.
  using GroupOf = std::function<void(Slot old, std::vector<Slot>& group)>;
  using TakeGroup = std::function<void(Slot old, std::span<const Slot> group)>;

  /// `routes` has a graph::Route for each input row, and outlives the map's use.
  SlotMap(const graph::Context& context, const storage::SpillArray& routes)
      : context_(context), routes_(routes) {}

  [[nodiscard]] Portion open(Range rows) const { return Portion(routes_.open(rows)); }

  /// Visits the rows that are not left out, in the input's order.
  void for_each(std::string_view phase, const std::function<void(InputRow, Slot)>& visit) const;

  /// Translates rows that refer to each other: for each slot of an input segment, in order, a group of its
  /// slots.
  void translate(const BuildInput::Graph& input, const GroupOf& group_of, const TakeGroup& take) const;

 private:
  const graph::Context& context_;
  const storage::SpillArray& routes_;
};

}  // namespace nnmdb::engine
