#pragma once

#include <vector>

#include "query/snapshot/snapshot.h"

// How a snapshot's segments share the spare memory. Upper layers come first. Codes and edges come next, since
// a walk without them reads hundreds of times, and every segment holds the same share of its own. Maps get
// the rest.

namespace nnmdb::query {

struct Residence {
  Holding holding;
  bool rows_mapped = false;
};

/// Gives the compact segments of a snapshot the best holdings that fit, at the cost of maps if need be. One
/// thread at a time calls it for a budget.
void settle_residence(const Snapshot& snapshot, const storage::Budget& budget);

/// Lets go of the maps and the codes. The next search takes them again, as far as they fit then.
void give_up_residence(const Snapshot& snapshot);

/// Whether settle_residence() could change nothing, since every compact segment holds all.
bool holds_all_codes(const Snapshot& snapshot);

/// What each segment will have in memory once it is searched.
std::vector<Residence> expected_residence(const Snapshot& snapshot, const storage::Budget& budget);

}  // namespace nnmdb::query
