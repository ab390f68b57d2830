#pragma once

#include "engine/draft/patch_draft.h"

namespace nnmdb::engine {

/// Writes the search records of a patch. It codes only the edges that lead to other rows than they did.
void patch_records(PatchDraft& draft);

}  // namespace nnmdb::engine
