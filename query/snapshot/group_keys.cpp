#include "query/snapshot/group_keys.h"

#include <algorithm>
#include <charconv>

#include "base/json_fields.h"

namespace nnmdb::query {
namespace {

/// The rows of a larger group can fill each other's edges.
constexpr std::size_t kLargestSmallGroup = 32;
/// A column may take one part in this many of the memory that is spare.
constexpr std::size_t kColumnShare = 4;

long double number_of_json(std::string_view json) {
  const auto reads = [&](auto& number) {
    const auto [end, error] = std::from_chars(json.begin(), json.end(), number);
    return error == std::errc() && end == json.end();
  };
  if (std::int64_t integer = 0; reads(integer)) return integer;
  if (std::uint64_t large = 0; reads(large)) return large;
  double number = 0;
  return reads(number) ? number : 0;
}

}  // namespace

std::string fact_of_value(std::string_view json, std::string& scratch) {
  if (json.empty() || json[0] == 'n') return {};
  if (json[0] == '[' || json[0] == '{')
    return fact_of(json[0] == '[' ? TermKind::list : TermKind::object, json);
  const TermValue value = json[0] == '"' ? TermValue::of_text(json_unquoted(json, scratch))
                          : json[0] == 't' || json[0] == 'f' ? TermValue::of_boolean(json[0] == 't')
                                                             : TermValue::of_number(number_of_json(json));
  return fact_of(value.kind, value.bytes);
}

GroupKey GroupKeys::of_fact(std::string_view fact) {
  return static_cast<GroupKey>(storage::checksum(text_bytes(fact))) & ~kLarge;
}

GroupKey GroupKeys::of_attributes(std::string_view attributes) const {
  std::string scratch;
  return of_fact(fact_of_value(find_field(attributes, field_), scratch));
}

std::shared_ptr<const GroupColumn> GroupKeys::make_column(const LiveSegment& part, const FieldName& name,
                                                          storage::Budget& budget) {
  const std::size_t rows = part.segment->size();
  const std::size_t bytes = round_up(rows * sizeof(GroupKey), storage::kPage);
  auto charge =
      kColumnShare * bytes <= budget.spare_available() ? budget.try_charge_spare(bytes) : std::nullopt;
  if (!charge) return nullptr;
  GroupColumn column{storage::Memory(std::move(*charge), bytes)};
  const std::span keys(as<GroupKey>(column.keys.data()), rows);
  const GroupKey of_none = of_fact({}) | kLarge;
  std::ranges::fill(keys, of_none);
  bool has_nested = false;
  // Each sheet overwrites the rows of those before it.
  part.for_each_index([&](const TermIndex& index, Current current) {
    if (current.sheet > 0)
      for_each_slot(part.revision_files()[current.sheet - 1]->slots(),
                    [&](Slot slot) { keys[slot] = of_none; });
    std::optional<TermCursor> terms = index.cursor();
    if (!terms) return;
    for (const Field field :
         name.fields([&](Field object) { return terms->find(0, object, facts_of_values()).size() > 0; })) {
      const Range run = terms->find(0, field, facts_of_values());
      for (std::size_t term = run.first; term < run.last && !has_nested; ++term) {
        if (term % kTermsAtOnce == 0) checkpoint();
        const std::string_view fact = fact_of_term(terms->term(term));
        has_nested = fact.empty() || static_cast<TermKind>(fact[0]) >= TermKind::list;
        const GroupKey key = of_fact(fact);
        std::size_t size = 0;
        terms->for_each_row({term, term + 1}, [&](Slot slot) {
          keys[slot] = key;
          ++size;
        });
        if (size > kLargestSmallGroup)
          terms->for_each_row({term, term + 1}, [&](Slot slot) { keys[slot] |= kLarge; });
      }
    }
  });
  column.rows_in_small_groups = rows - static_cast<std::size_t>(std::ranges::count_if(keys, is_large));
  if (has_nested) return std::make_shared<GroupColumn>();
  return std::make_shared<GroupColumn>(std::move(column));
}

std::optional<GroupKeys> GroupKeys::if_useful(const Snapshot& snapshot, std::string_view field,
                                              storage::Budget& budget) {
  const auto walks_records = [](const LiveSegment& part) {
    return part.segment->code_graph() == nullptr && part.segment->codec().measure().coded();
  };
  if (!std::ranges::all_of(snapshot.segments, walks_records)) return std::nullopt;
  // Maps and layers come first.
  snapshot.prepare_for_search();
  FieldName name;
  name.add_keys(field);
  GroupKeys keys(snapshot, field);
  std::size_t rows = 0;
  std::size_t in_small_groups = 0;
  for (const LiveSegment& part : snapshot.segments) {
    const auto files = part.revision_files();
    const auto column = part.segment->group_columns().of(
        field, files.empty() ? 0 : files.back()->file().seal().directory_checksum,
        [&] { return make_column(part, name, budget); });
    if (!column || column->keys.size() == 0) return std::nullopt;
    keys.columns_.push_back(column);
    rows += part.segment->size();
    in_small_groups += column->rows_in_small_groups;
  }
  return 2 * in_small_groups > rows ? std::optional(std::move(keys)) : std::nullopt;
}

}  // namespace nnmdb::query
