#pragma once

// Queries with words: by those alone, or with a vector. The snapshot must have a text index.

#include <span>
#include <string>
#include <vector>

#include "query/answer/nearest_rows.h"

namespace nnmdb::query {

std::vector<QueryHits> answer_texts(const Question& question, std::span<const std::string> texts);

/// There is a text for each point.
std::vector<QueryHits> answer_hybrid(const Question& question, const Points& points,
                                     std::span<const std::string> texts);

}  // namespace nnmdb::query
