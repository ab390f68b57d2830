#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <vector>

#include "nnmdb/query.h"
#include "query/ranking/row_scorer.h"
#include "query/snapshot/selection.h"

namespace nnmdb::query {

struct TextHit {
  float score;
  Key key;
  Place place;
};

/// Ranks the rows of a snapshot for one query by BM25 (query/postings/bm25.h). The statistics are those of
/// the live rows, so no score depends on how they fall into segments. It borrows its arguments. For one
/// thread.
class TextSearch {
 public:
  /// Throws ErrorKind::invalid_argument if the snapshot has no text index.
  TextSearch(const Snapshot& snapshot, const TextQuery& query, storage::Budget& budget);

  /// They count each term of each clause in turn, and 0 for an excluded one.
  [[nodiscard]] const TextStatistics& statistics() const { return statistics_; }
  /// Scores by these from now on. Throws ErrorKind::invalid_argument if they are for another query.
  void use_statistics(TextStatistics statistics);

  /// The best rows of a settled selection, or of all. Equal scores go by ascending id. Adds a step for each
  /// segment and the buffer.
  std::vector<TextHit> top(std::size_t k, const Selection* selection = nullptr,
                           std::vector<TextStep>* steps = nullptr);
  /// Of live rows, in any order. A row that is no hit has 0.
  std::vector<float> scores(std::span<const Place> places);

 private:
  struct Sheet {
    std::uint32_t part;
    TextSheet text;
  };

  void count_words(TextSheet& sheet, TextPiece piece, std::span<const WordHash> words);

  const Snapshot& snapshot_;
  const TextQuery& query_;
  storage::Budget& budget_;
  std::vector<Sheet> sheets_;  // The largest segment's first, since it most likely has the best rows.
  TextStatistics statistics_;
  std::optional<TextPlan> plan_;
  PhraseChecker phrases_;
  storage::Charge cursors_;
};

/// Takes the rows that have none of a query's excluded clauses, in a snapshot that has a text index. It
/// borrows the arguments, and is empty if there is no such clause.
RowTest without_excluded(const Snapshot& snapshot, const TextQuery& query, storage::Budget& budget);

}  // namespace nnmdb::query
