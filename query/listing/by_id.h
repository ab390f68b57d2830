#pragma once

// A segment's rows by id. Where many are wanted, a walk through its id index soon meets enough of them. Where
// few are, it is cheaper to look up the id of each. Costs here are in nanoseconds, roughly.

#include <cstddef>
#include <functional>
#include <optional>
#include <span>
#include <string_view>

#include "query/listing/first_rows.h"
#include "query/snapshot/eligible.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::query {

/// The eligible rows that also pass each of the other tests that it has.
struct WantedRows {
  [[nodiscard]] bool contains(Slot slot) const {
    return (among == nullptr || among->contains(slot)) && rows.contains(slot) && (!passes || passes(slot));
  }

  const Eligible& rows;
  const storage::Bitmap* among = nullptr;
  std::function<bool(Slot)> passes = nullptr;
};

/// Offers rows of one segment, which all have one value.
class IdOffers {
 public:
  IdOffers(const Snapshot& snapshot, std::uint32_t part, FirstRows& first)
      : snapshot_(snapshot),
        part_(part),
        segment_(*snapshot.segments[part].segment),
        first_(first),
        finder_(snapshot) {}

  /// Looks up its id.
  void offer(std::string_view value, Slot slot);

  /// How many ids a walk may pass before it costs more than to offer each of the `expected` rows, which take
  /// `listing_cost` to list. 0 if it would cost more from the start, with `walk_cost` to prepare it.
  std::size_t steps_worth_walking(std::size_t expected, std::size_t listing_cost, std::size_t walk_cost);

  /// Offers the wanted rows in order, until they come too late. False if it has run out of steps before.
  bool walk(std::string_view value, const WantedRows& wanted, std::size_t steps);

 private:
  bool walk_numbers(std::string_view value, const Position* start, const WantedRows& wanted,
                    std::size_t steps);
  bool walk_names(std::string_view value, const Position* start, const WantedRows& wanted, std::size_t steps);

  const Snapshot& snapshot_;
  std::uint32_t part_;
  const Segment& segment_;
  FirstRows& first_;
  RowFinder finder_;
  std::span<const Key> keys_;
};

/// Of a row of the buffer, as FirstRows takes it.
RowId listed_id(const Buffer& buffer, Slot slot);

/// Offers the eligible rows of a part or of the buffer, without a value. With `among`, only those.
void offer_by_id(const Snapshot& snapshot, const Eligible& rows, const Matches* among, FirstRows& first);

}  // namespace nnmdb::query
