#pragma once

#include <functional>
#include <optional>
#include <span>
#include <string_view>

#include "engine/analysis/study.h"
#include "storage/spill/spill_array.h"

namespace nnmdb::analysis {

struct Neighbor {
  Node node;
  float distance;
};

/// The nearest first.
using NeighborList = std::span<const Neighbor>;

/// The neighbours that each row of a study has among its rows, for one pass after another.
class NeighborLists {
 public:
  enum class Passes : std::uint8_t {
    one,
    few,   ///< Lists that took searches to complete are kept in a table.
    many,  ///< All are, since a table is shorter than the stored lists.
  };

  /// Lists are shorter than `k` only if there are no more rows.
  NeighborLists(Study& study, std::size_t k, Passes passes);

  [[nodiscard]] std::size_t k() const { return k_; }

  /// By ascending node.
  void for_each(std::string_view phase, const std::function<void(Node, NeighborList)>& visit);

 private:
  [[nodiscard]] bool are_stored() const;
  void read(const std::function<void(Node, NeighborList)>& visit);

  Study& study_;
  std::size_t k_;
  bool keeps_;
  std::optional<storage::SpillArray> kept_;
};

}  // namespace nnmdb::analysis
