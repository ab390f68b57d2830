#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The index from a row's key to its slot.
const Component& ids_component();

}  // namespace nnmdb::engine
