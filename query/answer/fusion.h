#pragma once

#include <span>
#include <vector>

#include "nnmdb/query.h"

namespace nnmdb::query {

/// The hybrid score of each candidate, from both of its own. A text score of 0 is no match.
std::vector<float> fuse(std::span<const float> vector_scores, std::span<const float> text_scores,
                        double text_weight, Fusion fusion);

}  // namespace nnmdb::query
