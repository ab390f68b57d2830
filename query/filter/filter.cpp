#include "query/filter/filter.h"

namespace nnmdb::query {

storage::Bitmap Filter::evaluate(std::size_t rows, const MarkTerms& mark, storage::Budget& budget) const {
  checkpoint();
  if (kind == Kind::test) {
    storage::Bitmap matches(budget, rows, with.empty());
    if (!with.empty()) mark(with, true, matches);
    if (!without.empty()) mark(without, false, matches);
    return matches;
  }
  storage::Bitmap matches = parts[0].evaluate(rows, mark, budget);
  for (const Filter& part : std::span(parts).subspan(1)) {
    if (kind == Kind::all_of) {
      matches.intersect(part.evaluate(rows, mark, budget));
    } else {
      matches.unite(part.evaluate(rows, mark, budget));
    }
  }
  return matches;
}

}  // namespace nnmdb::query
