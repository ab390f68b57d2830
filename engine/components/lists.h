#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The k-NN graph: the nearest rows of each, with exact scores and in exact order.
const Component& lists_component();

}  // namespace nnmdb::engine
