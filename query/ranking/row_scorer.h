#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "query/ranking/text_plan.h"
#include "query/snapshot/text_sheet.h"

namespace nnmdb::query {

/// Looks for a query's phrases in the text of rows, since the index has no positions.
class PhraseChecker {
 public:
  PhraseChecker(const TextQuery& query, const storage::TextSettings& settings)
      : query_(query), settings_(settings) {}

  /// The finder has read the row.
  const ClauseFinder& check(std::string_view attributes) {
    if (!finder_) {
      finder_.emplace(query_, settings_.language);
      texts_.emplace(settings_);
    }
    ++checks_;
    texts_->show(attributes, *finder_);
    return *finder_;
  }
  [[nodiscard]] std::uint64_t checks() const { return checks_; }

 private:
  const TextQuery& query_;
  const storage::TextSettings& settings_;
  std::optional<ClauseFinder> finder_;
  std::optional<IndexedTexts> texts_;
  std::uint64_t checks_ = 0;
};

/// Gives single rows of a piece their whole scores, in ascending order.
class RowScorer {
 public:
  RowScorer(const TextPlan& plan, TextSheet& sheet, TextPiece piece, PhraseChecker& phrases);

  /// It may be 0 in place of a score below `least`.
  TextScore score(Slot row, TextScore least = 0);

 private:
  static constexpr std::size_t kNoCursor = ~std::size_t{0};

  /// A phrase whose terms the row has.
  struct Doubt {
    std::size_t clause;
    TextScore score;
  };

  /// Nothing unless the row has all of the terms.
  std::optional<TextScore> score_terms(Range terms, Slot row);

  const TextPlan& plan_;
  TextSheet& sheet_;
  TextPiece piece_;
  PhraseChecker& phrases_;
  TableReader reader_;
  std::vector<PostingCursor> cursors_;
  std::vector<std::size_t> cursor_of_;  // By term.
  std::vector<Doubt> doubts_;
};

}  // namespace nnmdb::query
