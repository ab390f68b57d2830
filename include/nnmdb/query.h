#pragma once

// What View::query() takes beyond a search's options, and what it gives.

#include <cstddef>
#include <optional>
#include <string>
#include <vector>

#include "nnmdb/types.h"

namespace nnmdb {

/// Fields are named by their keys, joined by dots. ASCII letters match in either case, as in a filter.
struct QueryOptions {
  /// Only these fields of the attributes, with the objects around them. An empty list reads none.
  std::optional<std::vector<std::string>> select = std::nullopt;

  /// Gives the k values of this field that have the nearest rows, each with its nearest `group_size` rows.
  /// Rows without a value are one group. A list or an object is one value.
  std::string group_by = {};
  std::size_t group_size = 1;

  /// Above 0 and up to 1, reranks by maximal marginal relevance. The nearest row comes first, and then each
  /// time the one with the least (1 - diversity) * its distance - diversity * its distance to the nearest of
  /// those before it. Groups go by their nearest rows.
  double diversity = 0;
  /// The nearest rows, or groups, that `diversity` chooses from. 0 takes 4 k, and at least 20.
  std::size_t candidates = 0;
};

struct QueryHit {
  Id id;
  float distance = 0;
  /// Higher is better: 1 - distance under cosine and jaccard, the inner product under dot, and otherwise
  /// 1 / (1 + distance).
  float score = 0;
  std::string attributes = {};  ///< A JSON object, or empty for none.
  std::string group = {};       ///< The value of `group_by` as JSON, or empty for none.

  friend bool operator==(const QueryHit&, const QueryHit&) = default;
};

/// The nearest first, unless `diversity` has reranked them. The rows of a group follow each other.
using QueryHits = std::vector<QueryHit>;

struct QueryExplanation {
  QueryHits hits;
  std::vector<SearchStep> steps;  ///< A search for groups may go through each part more than once.
  std::vector<std::string> warnings = {};
};

}  // namespace nnmdb
