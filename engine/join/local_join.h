#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <span>

#include "engine/join/knn_lists.h"
#include "engine/join/outbox.h"
#include "engine/join/space.h"
#include "engine/join/window.h"

namespace nnmdb::graph {

/// Which pairs of a group a join compares. Rows of one built graph never are.
enum class Pairs : std::uint8_t {
  with_new,     ///< Those with a new member.
  new_and_old,  ///< Those with one new and one old member.
  /// All, but each row is only offered its nearest few. For cells, whose rows have no bound yet.
  nearest_few,
};

/// Runs local joins: compares the rows of a group as a small matrix product, and offers each to the other's
/// list.
class LocalJoins {
 public:
  /// The first `fresh` members are new.
  using AddGroup = std::function<void(std::span<const Slot> members, std::size_t fresh, Pairs pairs)>;

  LocalJoins(const Context& context, const Rows& rows, KnnLists& lists);

  [[nodiscard]] const Space& space() const { return rows_.space; }

  /// Joins the groups that `groups` adds, of at most Tile::kSide rows. The lists change as it goes. `step`
  /// names the work, and says about how many groups there will be.
  void run(Progress step, const std::function<void(const AddGroup&)>& groups);

 private:
  struct Offer {
    Slot target;
    Neighbor neighbor;
  };
  class Joiner;

  void join(const Window& window, std::deque<Joiner>& joiners);
  void offer(std::span<const Offer> offers) const;

  const Context& context_;
  const Rows& rows_;
  KnnLists& lists_;
  Outbox<Offer> outbox_;
};

}  // namespace nnmdb::graph
