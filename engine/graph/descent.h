#pragma once

#include <cstddef>

#include "engine/join/local_join.h"

namespace nnmdb::graph {

struct DescentRule {
  /// The rule of the fast algorithms.
  static DescentRule fast(std::size_t k);
  /// The same, for lists that have come from several finished graphs.
  static DescentRule of_merge(std::size_t k);

  /// The nearest entries of a list that take part in joins, and the reverse neighbours that do. A join's cost
  /// grows with the square of their sum.
  std::size_t forward;
  std::size_t reverse;
  /// The descent ends when less than this share of the entries is new.
  double settled;
  std::size_t most_rounds;
  /// The authors' program counts a reverse neighbour only if it lies beyond the row's list,
  /// and samples the new and the old ones at random, `reverse` of each. The fast algorithms
  /// count all, and add the joins that the paper lacks: of a row with its own reverse neighbours, around
  /// hubs, and of lists that are not full.
  bool as_in_paper;
  /// It also ends when the next round is expected to leave less than this share new.
  double least_gain = 0;
  /// If the first rounds show that the data is hard, the later ones take more rows and settle later.
  bool may_widen = false;
};

/// The NN-Descent iteration that all the merges share: joins each row's neighbours and reverse neighbours,
/// round after round, until few entries are new. Only pairs with a new member are compared, and a row that
/// lists its reverse neighbour already does not count it twice.
void descend(const Context& context, LocalJoins& joins, const KnnLists& lists, DescentRule rule);

}  // namespace nnmdb::graph
