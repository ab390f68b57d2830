#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The links that a search follows: those of the k-NN graph that lead different ways, and bridges.
const Component& edges_component();

}  // namespace nnmdb::engine
