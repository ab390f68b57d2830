#pragma once

#include <string>
#include <string_view>

#include "engine/draft/slot_map.h"

namespace nnmdb::engine {

/// The members of an input's partial rows, by their new slots. Thread-safe.
class WholeSets {
 public:
  /// For rows that are not sets.
  WholeSets() = default;
  /// Takes the input's details, and frees them unless its rows are sets.
  WholeSets(const graph::Context& context, const query::RowMetric& measure, BuildInput& input,
            const SlotMap& slots);

  /// The result lies in `scratch`.
  std::string_view read(Slot slot, std::string& scratch) const;

 private:
  storage::SpillArray details_;
  storage::SpillArray offsets_;  // Of each row's entry in details_.
};

}  // namespace nnmdb::engine
