#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The index of the attributes, which filters use.
const Component& attributes_component();

}  // namespace nnmdb::engine
