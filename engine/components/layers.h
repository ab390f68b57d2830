#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The upper layers, and the header that says how large they are and where the segment's centre is.
const Component& layers_component();

}  // namespace nnmdb::engine
