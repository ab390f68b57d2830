#pragma once

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// A short code of each row, and the centres that the codes are relative to.
const Component& row_codes_component();

}  // namespace nnmdb::engine
