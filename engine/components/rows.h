#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// The rows themselves, by slot.
const Component& rows_component();

}  // namespace nnmdb::engine
