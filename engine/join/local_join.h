#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <optional>
#include <span>

#include "engine/join/knn_lists.h"
#include "engine/join/outbox.h"
#include "engine/join/space.h"
#include "engine/join/window.h"
#include "storage/spill/mailbox.h"

namespace nnmdb::graph {

/// Which pairs of a group a join compares. Rows of one built graph never are.
enum class Pairs : std::uint8_t {
  with_new,     ///< Those with a new member.
  new_and_old,  ///< Those with one new and one old member.
  /// All, but each row is only offered its nearest few. For cells, whose rows have no bound yet.
  nearest_few,
};

/// Runs local joins: compares the rows of a group as a small matrix product, and offers each to the other's
/// list. The merges alternate between two steps, revise() and run().
class LocalJoins {
 public:
  /// The first `fresh` members are new.
  using AddGroup = std::function<void(std::span<const Slot> members, std::size_t fresh, Pairs pairs)>;
  using Revise = std::function<void(Range, const storage::RowView& lists)>;

  LocalJoins(const Context& context, const Rows& rows, KnnLists& lists);
  ~LocalJoins();

  [[nodiscard]] const Space& space() const { return rows_.space; }

  /// Brings the lists up to date with the joins so far, and shows them to `visit`, which may change them.
  void revise(const Revise& visit);

  /// Joins the groups that `groups` adds, of at most Tile::kSide rows. It may take `spared` bytes of the
  /// budget meanwhile. Lists in memory change as it goes, and those on disk at the next revise().
  /// `step` names the work, and says about how many groups there will be.
  void run(Progress step, std::size_t spared, const std::function<void(const AddGroup&)>& groups);

 private:
  struct Offer {
    Slot target;
    Neighbor neighbor;
  };
  class Joiner;

  void join(const Window& window, std::deque<Joiner>& joiners);
  void offer(std::span<const Offer> offers, const storage::RowView& lists) const;
  void send_offers();
  void copy_digests(Range range, const storage::RowView& lists);
  [[nodiscard]] std::size_t range_rows() const;

  const Context& context_;
  const Rows& rows_;
  KnnLists& lists_;
  Outbox<Offer> outbox_;
  // For lists on disk:
  storage::SpillArray digested_;  // Each row, followed by its list's digest as of the last revise().
  std::optional<storage::Mailbox> offers_;
  std::optional<Outbox<Offer>> unsent_;   // The offers of the batch before, on their way to offers_.
  storage::Array<std::uint16_t> recent_;  // Part of a pair's hash, at the place that another part gives.
};

}  // namespace nnmdb::graph
