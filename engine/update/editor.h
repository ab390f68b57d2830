#pragma once

#include <cstdint>
#include <functional>
#include <span>

#include "engine/build/user_rows.h"
#include "engine/revision/revision_writer.h"
#include "engine/update/edits.h"
#include "query/snapshot/snapshot.h"

namespace nnmdb::engine {

/// A writer's copy of the database, and its ways to change that.
struct EditTarget {
  query::Snapshot& draft;
  RevisionSite revisions;
  /// Erases a live row of the draft.
  std::function<void(query::Place)> erase;
  /// Takes a row whose id is live nowhere in the draft, and leaves the draft as it is.
  std::function<void(Bytes row, const query::Details&)> put;
};

/// How many of the puts have the id and the vector of a live row in a segment.
std::size_t count_same_vectors(const query::RowMetric& measure, const query::Snapshot& snapshot,
                               const Write& write);

/// Applies a write and the edits between its puts, as if one after another, and then its erasures. All have
/// passed their checks. A row of a segment whose vector stays the same keeps its place. Returns how many
/// stored rows the edits have found.
std::uint64_t apply_edits(const EditTarget& target, const Write& write, std::span<const Edit> edits);

}  // namespace nnmdb::engine
