#include <algorithm>
#include <array>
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

/// An id is never null, so NOT only turns a limit around.
bool is_upper_limit(const FieldTest& test) { return (test.kind == FieldTest::Kind::below) != test.negated; }
bool takes_limit(const FieldTest& test) { return test.or_equal != test.negated; }

void mark_number_range(std::span<const FieldTest* const> tests, FilterSource& source, storage::Bitmap& rows) {
  long double least = kLeastKey;
  long double most = kMostKey;
  for (const FieldTest* test : tests) {
    const long double limit = test->values[0].number;
    if (is_upper_limit(*test)) {
      most = std::min(most, takes_limit(*test) ? std::floor(limit) : std::ceil(limit) - 1);
    } else {
      least = std::max(least, takes_limit(*test) ? std::ceil(limit) : std::floor(limit) + 1);
    }
  }
  if (least <= most) source.mark_numbers(static_cast<Key>(least), static_cast<Key>(most), rows);
}

void mark_name_range(std::span<const FieldTest* const> tests, FilterSource& source, storage::Bitmap& rows) {
  TextRange names = TextRange::starting_with({});
  for (const FieldTest* test : tests) {
    const TextRange at = TextRange::only(test->values[0].text);
    if (is_upper_limit(*test)) {
      names.last = std::min(names.last, takes_limit(*test) ? at.last : at.first);
    } else {
      names.first = std::max(names.first, takes_limit(*test) ? at.first : at.last);
    }
  }
  if (names.first < names.last)
    source.mark_names(
        names, [](std::string_view /*name*/) { return true; }, rows);
}

void mark_passing_ids(const FieldTest& test, IdKind ids, FilterSource& source, storage::Bitmap& rows) {
  if (test.pattern) {
    if (ids != IdKind::text) return;
    for (const std::string& prefix : test.pattern->prefixes()) {
      source.mark_names(
          TextRange::starting_with(prefix),
          [&](std::string_view name) { return test.pattern->matches(name); }, rows);
    }
  } else if (test.words) {
    ClauseFinder finder(test.words->query, test.words->language);
    const auto passes = [&](std::string_view name) {
      finder.start_row();
      finder.read(name);
      return finder.passes();
    };
    if (ids == IdKind::text) source.mark_names(TextRange::starting_with({}), passes, rows);
  } else if (test.kind == FieldTest::Kind::contains && ids == IdKind::text) {
    source.mark_names(
        TextRange::starting_with({}), [&](std::string_view name) { return has_a_part(name, test.values); },
        rows);
  } else {
    source.mark_ids(ids_among(test.values, ids), rows);
  }
}

}  // namespace

storage::Bitmap match_id_range(std::span<const FieldTest* const> tests, IdKind ids, FilterSource& source,
                               storage::Budget& budget) {
  storage::Bitmap passing(budget, source.size());
  const auto is_unlike = [&](const FieldTest* test) { return test->values[0].kind != kind_of_values(ids); };
  if (std::none_of(tests.begin(), tests.end(), is_unlike))
    (ids == IdKind::text ? mark_name_range : mark_number_range)(tests, source, passing);
  return passing;
}

storage::Bitmap match_id(const FieldTest& test, IdKind ids, FilterSource& source, storage::Budget& budget) {
  if (test.is_always_decided()) return {budget, source.size(), !test.negated};
  if (test.is_order()) return match_id_range(std::array{&test}, ids, source, budget);
  storage::Bitmap passing(budget, source.size());
  mark_passing_ids(test, ids, source, passing);
  if (!test.negated) return passing;
  storage::Bitmap failing(budget, source.size(), true);
  failing.subtract(passing);
  return failing;
}

}  // namespace nnmdb::query
