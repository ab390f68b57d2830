#pragma once

#include "engine/build/build_site.h"
#include "query/snapshot/snapshot.h"

// When a merge is a patch (engine/draft/patch_draft.h). A patch leaves a graph a little worse than a full
// build does: lists keep their holes, and edges are not chosen again. That adds up as the segment's *drift*,
// and the merge that would take it over a limit is a full one. So many small merges cost a few full ones
// between them.

namespace nnmdb::engine {

/// What a patch changes of its base.
struct PatchSize {
  /// The base's afterwards.
  [[nodiscard]] float drift(const query::Segment& base) const;
  /// What the base has measured, less what the patch may have cost its searches.
  [[nodiscard]] storage::Tuning tuning(const query::LiveSegment& base) const;

  // The memory that the patch cannot do without, and what it needs to keep all its tables there.
  [[nodiscard]] std::size_t least_memory(const query::Segment& base) const;
  [[nodiscard]] std::size_t full_memory(const query::Segment& base) const;

  std::size_t added;
  std::size_t dead;
};

/// To search a base alone. Its rows' ids are of no interest.
query::Snapshot snapshot_of(const BuildSite& site, const query::LiveSegment& base);

/// Whether a merge into this layout should be a patch of `base`.
bool should_patch(const BuildSite& site, const query::LiveSegment& base, PatchSize size, Layout layout);

/// The live rows of a base that have lost so many of their neighbours that they need new ones.
storage::SlotSet stranded_rows(const query::LiveSegment& base, storage::Budget& budget);

}  // namespace nnmdb::engine
