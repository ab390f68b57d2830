#pragma once

#include "query/postings/live_text.h"
#include "query/ranking/best_rows.h"
#include "query/ranking/row_scorer.h"
#include "query/snapshot/eligible.h"

namespace nnmdb::query {

/// One piece of a snapshot's text index, and which of its rows may be hits.
struct SearchedPiece {
  TextSheet& sheet;
  TextPiece piece;
  const LiveText* live;  ///< Null if no row has gone.
  const Eligible& eligible;
};

/// Offers every row of the piece that could be among the best. Adds its work to `step`.
///
/// This is MaxScore (Turtle and Flood) with the bounds of blocks, a window of rows at a time. The words whose
/// bounds in the window add up to less than the worst of the best rows cannot make a hit by themselves. So
/// only the other words are read in full, and these are looked up for the rows that still have a chance.
void search_piece(const TextPlan& plan, const SearchedPiece& searched, PhraseChecker& phrases, BestRows& best,
                  TextStep& step);

}  // namespace nnmdb::query
