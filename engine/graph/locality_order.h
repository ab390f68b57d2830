#pragma once

#include <span>

#include "engine/join/space.h"

namespace nnmdb::graph {

/// Reorders rows so that every stretch of them is compact, by splitting them in two again and again.
void order_by_locality(const Context& context, const Space& space, std::span<const std::byte*> rows);

}  // namespace nnmdb::graph
