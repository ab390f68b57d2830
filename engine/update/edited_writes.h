#pragma once

// The writes that look at stored rows: updates, batches with filters, and puts whose vectors are unchanged.
// They read and change the rows in one turn, so no other writer comes between.

#include <cstdint>
#include <functional>
#include <span>

#include "engine/build/staged_rows.h"
#include "engine/lsm/flusher.h"
#include "engine/update/editor.h"
#include "engine/update/edits.h"

namespace nnmdb::engine {

/// Commits a write and the edits between its puts, which have passed their checks. Returns how many stored
/// rows the edits have found. Without edits or unchanged vectors, it is commit_write().
std::uint64_t commit_edited(Ledger& ledger, BuildSite& site, Flusher& flusher, const Write& write,
                            std::span<const Edit> edits);

/// Makes changes in the turn, and says whether there are any. It is called again if the buffer had no room
/// for them.
using Changes = std::function<bool(const EditTarget&)>;
void commit_changes(Ledger& ledger, BuildSite& site, Flusher& flusher, const Changes& apply);

/// Judges from a few rows of each batch whether an import mostly brings the vectors that are stored.
class SameVectorSample {
 public:
  void add(Ledger& ledger, const Write& write);
  [[nodiscard]] bool is_mostly_same() const { return same_ > 0 && 2 * same_ >= rows_; }

 private:
  std::uint64_t rows_ = 0;
  std::uint64_t same_ = 0;
};

/// Commits the user's rows in `staged`, of which those with unchanged vectors keep their places.
void commit_mostly_same(Ledger& ledger, BuildSite& site, StagedRows& staged);

}  // namespace nnmdb::engine
