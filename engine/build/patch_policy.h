#pragma once

#include <optional>
#include <vector>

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
  /// What the base has measured, and the adjoined segment unless that is null, less what the patch may have
  /// cost their searches.
  [[nodiscard]] storage::Tuning tuning(const query::LiveSegment& base,
                                       const query::LiveSegment* adjoined) const;

  // The memory that the patch cannot do without, and what it needs to keep all its tables there.
  [[nodiscard]] std::size_t least_memory(const query::Segment& base) const;
  [[nodiscard]] std::size_t full_memory(const query::Segment& base) const;

  std::size_t sought;  ///< Added rows whose neighbours are looked for in the base.
  std::size_t dead;
  std::size_t kept = 0;  ///< Added rows that lie apart from the base, and keep their neighbours.
};

struct PatchPlan {
  PatchSize size;
  bool scans;  ///< The sought rows are compared with all of the base, rather than searched for.
};

/// To search some segments alone. Their rows' ids are of no interest.
query::Snapshot snapshot_of(const BuildSite& site, std::vector<query::LiveSegment> parts);

/// Nothing unless a merge into this layout should be a patch of `base`.
std::optional<PatchPlan> plan_patch(const BuildSite& site, const query::LiveSegment& base, PatchSize size,
                                    Layout layout);

/// The most rows that any patch of it seeks.
std::size_t most_sought(const query::Segment& base);

/// Whether it would pay to adjoin size.sought rows to `base`, if they lie apart from it.
bool may_adjoin(const BuildSite& site, const query::LiveSegment& base, PatchSize size, Layout layout);

/// Whether a segment can be adjoined as it is.
bool can_stay(const BuildSite& site, const query::LiveSegment& addition, Layout layout);

/// The live rows of a base that have lost so many of their neighbours that they need new ones.
storage::SlotSet stranded_rows(const query::LiveSegment& base, storage::Budget& budget);

}  // namespace nnmdb::engine
