#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The rows' text ids, attributes and whole sets by slot, and the text ids in order.
const Component& details_component();

}  // namespace nnmdb::engine
