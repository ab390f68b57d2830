#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The search records, each of which has a row, its edges and a code of each edge.
const Component& records_component();

}  // namespace nnmdb::engine
