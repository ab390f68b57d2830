#pragma once

#include <span>

#include "query/search/nearest.h"
#include "query/segment/segment.h"
#include "query/snapshot/eligible.h"

namespace nnmdb::query {

/// How far a walk goes.
struct Effort {
  /// It ends when it has nothing nearer to visit than the best `ef` rows so far, eligible or not.
  std::size_t ef;
  /// It has succeeded if this many of those are eligible.
  std::size_t needed = 0;
  /// It starts from fewer rows, of a higher layer. See starts_quickly().
  bool quick_start = false;
  /// What `ef` would be if every row were eligible, or 0 if it is that.
  std::size_t unfiltered_ef = 0;
  /// It was cut short for a segment that should add no more than this many rows to what the search has found.
  /// It fails if it would add more.
  std::size_t most_gained = kMaxK;
  /// It estimates every eligible row from its code, and follows no edge.
  bool scan_codes = false;
  /// A walk through records ends after visiting this many. One for a query that lies far off can take
  /// thousands.
  std::size_t most_hops = kNoSlot;
};

/// Searches to take through one segment. Only those that are open take part.
struct WalkJob {
  const Segment& segment;
  const Eligible& rows;
  std::span<Search> searches;
  Effort effort;
  /// Empty, or for each search a row to treat as if the segment did not have it.
  std::span<const Slot> absent = {};
  /// What of the segment's CodeGraph the walks may use in memory. May be null.
  const HeldCodes* held = nullptr;
  /// The walks read no further ahead than in a batch of this many. Reading ahead raises the recall a little.
  std::size_t as_batch_of = 0;
};

/// Leaves the rows to start from in `entries`: the search's own, or else those that a descent of the upper
/// layers reaches. Returns the distances that took.
std::size_t find_entries(const WalkJob& job, const Search& search, Slot absent, Layers::Scratch& scratch,
                         std::vector<Slot>& entries);

/// Ends a walk that has found enough: adds its rows to the search and closes it, unless it gains too many.
void hand_over(const Nearest& found, const Effort& effort, Search& search);

}  // namespace nnmdb::query
