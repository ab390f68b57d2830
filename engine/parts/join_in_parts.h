#pragma once

#include "engine/draft/segment_draft.h"
#include "engine/draft/slot_map.h"
#include "engine/parts/exact_scores.h"

namespace nnmdb::engine {

/// Makes the k-NN lists and the edges of a draft whose rows are on disk, by S-Merge of its input's graphs or
/// by NN-Descent, a part at a time.
///
/// The first round seeds the lists: a part's guests are the other rows of its cells. In the next, which
/// *crosses* the parts, they are the neighbours and reverse neighbours of its hosts, so the descent around a
/// host is what it would be in memory. A guest sends home what it finds. Only hard data is crossed more than
/// once.
void join_in_parts(SegmentDraft& draft, const SlotMap& slots, const TakeExactList& take);

}  // namespace nnmdb::engine
