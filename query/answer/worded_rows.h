#pragma once

// The text's side of a query: the rows, or groups, that its words rank first.

#include <optional>
#include <string_view>
#include <vector>

#include "query/answer/nearest_rows.h"
#include "query/ranking/text_search.h"
#include "query/text/text_query.h"

namespace nnmdb::query {

/// In the language of the snapshot's text index.
TextQuery parse_text_query(std::string_view typed, const Snapshot& snapshot);

/// One query, on one thread. An entry's score is its BM25 negated, so that the least is the best.
class WordedRows {
 public:
  /// `query` is the text's place among those of the call.
  WordedRows(const Question& question, std::size_t query, std::string_view text, HitNamer& namer);

  std::vector<Nearest::Entry> rows(Selection& selection) { return rank(selection, question_.candidates()); }
  std::vector<Group> groups(Selection& selection);
  /// 0 for a row that is no hit.
  std::vector<float> scores(std::span<const Place> places) { return search_.scores(places); }

  /// The rows that have nothing which the query excludes. Empty if it excludes nothing.
  [[nodiscard]] RowTest not_excluded() const;

 private:
  std::vector<Nearest::Entry> rank(Selection& selection, std::size_t rows);

  const Question& question_;
  HitNamer& namer_;
  TextQuery asked_;
  TextSearch search_;
};

}  // namespace nnmdb::query
