#pragma once

#include <functional>
#include <span>

#include "engine/graph/cells.h"
#include "engine/graph/merge.h"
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

  /// `routes` has a graph::Route for each input row, and outlives the map's use.
  SlotMap(const graph::Context& context, const storage::SpillArray& routes)
      : context_(context), routes_(routes) {}

  [[nodiscard]] Portion open(Range rows) const { return Portion(routes_.open(rows)); }

  /// Visits the rows that are not left out, in the input's order.
  void for_each(std::string_view phase, const std::function<void(InputRow, Slot)>& visit) const;

  /// Visits the stored k-NN lists of an input segment in order, by the new slots, and without the rows that
  /// are left out.
  void for_each_list(const BuildInput::Graph& input, const graph::TakeList& take) const;

 private:
  const graph::Context& context_;
  const storage::SpillArray& routes_;
};

}  // namespace nnmdb::engine
