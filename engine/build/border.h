#pragma once

// Segments *lie apart* if few rows of one have neighbours in the other, as with two tenants or two topics.
// Those rows are their *border*, and a merge need not compare any others.

#include <optional>

#include "engine/build/staged_rows.h"

namespace nnmdb::engine {

/// Whether the other staged segments seem to lie apart from `base`, by a sample. It takes a few distances for
/// each row of the base, and far fewer if they are mixed.
bool lie_apart(const BuildSite& site, const query::Segment& base, const StagedRows& staged);

/// The rows of `addition` that belong in the list of a row of `base`, or that have one for their own. Nothing
/// if there are more than `most`.
std::optional<storage::SlotSet> find_border(const BuildSite& site, const query::LiveSegment& base,
                                            const query::LiveSegment& addition, std::size_t most);

}  // namespace nnmdb::engine
