#pragma once

#include <span>

#include "engine/draft/component.h"

namespace nnmdb::engine {

/// Every component, in the order of their turns at a draft.
std::span<const Component* const> all_components();

}  // namespace nnmdb::engine
