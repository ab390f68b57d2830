#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "query/filter/matching.h"

namespace nnmdb::query {
namespace {

constexpr auto kLeastKey = static_cast<long double>(std::numeric_limits<Key>::min());
constexpr auto kMostKey = static_cast<long double>(std::numeric_limits<Key>::max());

/// Those of the values that a row can have as its id, ascending.
std::vector<RowId> ids_among(const std::vector<Literal>& values, IdKind kind) {
  std::vector<RowId> ids;
  for (const Literal& value : values) {
    if (value.kind != kind_of_values(kind)) continue;
    if (kind == IdKind::text) {
      if (!value.text.empty()) ids.push_back(RowId::of_text(value.text));
    } else if (value.number == std::floor(value.number) && value.number >= kLeastKey &&
               value.number <= kMostKey) {
      ids.push_back({static_cast<Key>(value.number), {}});
    }
  }
  std::sort(ids.begin(), ids.end());
  return ids;
}

void mark_ordered_numbers(const FieldTest& test, FilterSource& source, storage::Bitmap& rows) {
  const long double limit = test.values[0].number;
  long double least = kLeastKey;
  long double most = kMostKey;
  if (test.kind == FieldTest::Kind::below) {
    most = std::min(most, test.or_equal ? std::floor(limit) : std::ceil(limit) - 1);
  } else {
    least = std::max(least, test.or_equal ? std::ceil(limit) : std::floor(limit) + 1);
  }
  if (least <= most) source.mark_numbers(static_cast<Key>(least), static_cast<Key>(most), rows);
}

void mark_passing_ids(const FieldTest& test, IdKind ids, FilterSource& source, storage::Bitmap& rows) {
  if (test.is_order() && ids == IdKind::integer) {
    mark_ordered_numbers(test, source, rows);
  } else if (test.is_order()) {
    source.mark_names([&](std::string_view name) { return test.passes(name <=> test.values[0].text); }, rows);
  } else if (test.kind == FieldTest::Kind::contains && ids == IdKind::text &&
             test.values[0].kind == TermKind::text) {
    source.mark_names([&](std::string_view name) { return has_substring(name, test.values[0].text); }, rows);
  } else {
    source.mark_ids(ids_among(test.values, ids), rows);
  }
}

}  // namespace

storage::Bitmap match_id(const FieldTest& test, IdKind ids, FilterSource& source, storage::Budget& budget) {
  if (test.kind == FieldTest::Kind::present) return {budget, source.size(), !test.negated};
  storage::Bitmap passing(budget, source.size());
  if (test.is_order() && test.values[0].kind != kind_of_values(ids)) return passing;
  mark_passing_ids(test, ids, source, passing);
  if (!test.negated) return passing;
  storage::Bitmap failing(budget, source.size(), true);
  failing.subtract(passing);
  return failing;
}

}  // namespace nnmdb::query
