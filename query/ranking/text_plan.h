#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "nnmdb/query.h"
#include "query/postings/indexed_texts.h"
#include "query/postings/posting_cursor.h"

namespace nnmdb::query {

/// A score in fixed point. Sums of those are exact, so a row scores the same in whatever order its words are
/// met. 0 is that of a row which is no hit.
using TextScore = std::uint32_t;

/// What a query's terms score in one snapshot. It borrows its arguments, but for the statistics.
struct TextPlan {
  struct Term {
    WordHash word;
    float peak;  ///< In fixed point. 0 if it is excluded.
    TextQuery::Role role;
  };

  TextPlan(const TextQuery& of_query, const storage::TextSettings& of_index,
           const TextStatistics& statistics);

  /// Of a cursor's row, which has this length.
  [[nodiscard]] TextScore score(float peak, const PostingCursor& cursor, std::uint16_t length) const {
    const float share = bm25.share(cursor.weighted_count(weights), length);
    return static_cast<TextScore>(static_cast<std::int32_t>(peak * share)) + 1;
  }
  [[nodiscard]] float to_float(TextScore score) const { return static_cast<float>(score / scale); }

  /// No drag of a row is below the one that its table was built with, times this.
  [[nodiscard]] float drag_factor(const TextHeader& header) const;
  /// No row with at least this drag scores more.
  [[nodiscard]] static TextScore bound(float peak, float drag);

  const TextQuery& query;
  const storage::TextSettings& settings;
  Bm25 bm25;
  std::vector<float> weights;
  std::vector<Term> terms;  ///< Clause by clause.
  double scale = 1;
  /// Whether every row with one of the terms is a hit, and scores what they do.
  bool is_plain = true;
};

}  // namespace nnmdb::query
