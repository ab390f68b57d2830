#include "tools/formats/tables/json_orient.h"

#include <algorithm>
#include <numeric>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/tables/column_names.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

constexpr std::size_t kOutlinedItems = 64;
constexpr std::size_t kOutlinedBytes = 64;
constexpr std::size_t kOutlineBuffer = 16384;

/// Calls visit(item) for the first items, the one that is cut short included. False if one was.
template <class Visit>
bool visit_items(JsonCursor& cursor, Visit visit) {
  JsonCursor::Item item;
  for (std::size_t count = 0; count < kOutlinedItems; ++count) {
    try {
      if (!cursor.next(item, kOutlinedBytes)) return true;
    } catch (const InputFault&) {
      if (!item.value.empty()) visit(item);
      return false;
    }
    visit(item);
  }
  return false;
}

std::string without_quotes(const std::string& key) {
  return key.empty() ? key : key.substr(1, key.size() - 2);
}

/// [, {, ", t for booleans, 0 for numbers, or n for null.
char kind_of_json(std::string_view json) {
  if (json == "NaN") return 'n';
  if (json[0] == 'f') return 't';
  return json.find_first_of("[{\"tn") == 0 ? json[0] : '0';
}

bool are_integers(const std::vector<std::string>& keys) {
  return std::ranges::all_of(keys, [](const std::string& key) { return parse_integer_id(key).has_value(); });
}

/// Whether the keys are names that columns have and rows do not: id, embedding, x and y, or what a flag
/// names.
bool are_column_names(const std::vector<std::string>& keys, const InputOptions& options) {
  const auto is_role = [&](const std::string& key) {
    return lowered(key) == "id" || is_named_like_vector(key) ||
           (!parse_integer_id(key) && is_one_of(key, {options.id_column, options.vector_columns}));
  };
  // A vocabulary has such words too.
  if (keys.size() < kOutlinedItems && std::ranges::any_of(keys, is_role)) return true;
  std::vector<Column> columns;
  for (const std::string& key : keys) {
    if (!parse_integer_id(key)) columns.push_back({key});
  }
  std::vector<std::size_t> all(columns.size());
  std::iota(all.begin(), all.end(), 0);
  // Rows may be numbered as doc1, doc2, but dimensions have short names.
  return std::ranges::any_of(ColumnNames(columns, Heading::json).families(all), [&](const auto& family) {
    const std::string name = lowered(columns[family[0]].name);
    const std::string stem = name.substr(0, name.find_first_of("_0123456789"));
    return stem.size() == 1 || is_named_like_vector(stem) || is_one_of(stem, {"dim", "feature", "pc"});
  });
}

}  // namespace

JsonOutline::JsonOutline(const JsonCursor::Source& source) {
  JsonCursor cursor(source, 0, kOutlineBuffer);
  is_cut_ = !visit_items(cursor, [&](const JsonCursor::Item& item) { add(source, item); });
  is_followed_ = !is_cut_ && !cursor.ends_source();
}

void JsonOutline::add(const JsonCursor::Source& source, const JsonCursor::Item& item) {
  Member& member = members_.emplace_back(Member{without_quotes(item.key), item.value, item.offset});
  if (item.value.find_first_of("[{") != 0) return;
  JsonCursor items(source, item.offset, kOutlineBuffer);
  visit_items(items, [&](const JsonCursor::Item& inner) {
    const char kind = kind_of_json(inner.value);
    if (kind == '{' && member.keys.empty()) {
      JsonCursor fields(source, inner.offset, kOutlineBuffer);
      visit_items(fields, [&](const auto& field) { member.nests_vector |= starts_like_list(field.value); });
    }
    member.keys.push_back(without_quotes(inner.key).substr(0, kOutlinedBytes));
    if (kind != 'n' && member.kinds.find(kind) == std::string::npos) member.kinds += kind;
  });
}

std::optional<std::uint64_t> JsonOutline::offset_of(std::string_view name) const {
  const auto found = std::ranges::find(members_, name, &Member::name);
  return found == members_.end() ? std::nullopt : std::optional(found->offset);
}

std::optional<std::uint64_t> JsonOutline::offset_of_rows() const {
  if (offset_of("schema") && offset_of("data")) return offset_of("data");
  const auto has_rows = [](const Member& member) { return member.start[0] == '[' && member.nests_vector; };
  if (std::ranges::count_if(members_, has_rows) != 1) return std::nullopt;
  return std::ranges::find_if(members_, has_rows)->offset;
}

bool JsonOutline::is_split() const {
  const auto belongs = [](const Member& member) {
    return member.name == "name" ||
           (member.start[0] == '[' &&
            is_one_of(member.name, {"columns", "index", "data", "index_names", "column_names"}));
  };
  return std::ranges::all_of(members_, belongs) && (offset_of("columns") || offset_of("index")) &&
         (offset_of("data") || is_cut_);
}

std::vector<std::string> JsonOutline::names() const {
  std::vector<std::string> found(members_.size());
  std::ranges::transform(members_, found.begin(), &Member::name);
  return found;
}

std::optional<Orient> JsonOutline::orient(const InputOptions& options) const {
  if (is_followed_ || members_.empty()) return Orient::records;
  if (is_split()) return Orient::split;
  const auto has_vector = [](const Member& member) {
    return (member.start[0] == '[' && member.kinds == "0") ||
           (member.start[0] == '"' && starts_like_list(std::string_view(member.start).substr(1)));
  };
  if (offset_of_rows() && std::ranges::none_of(members_, has_vector)) return Orient::table;
  const auto all_start_with = [&](char bracket) {
    return std::ranges::all_of(members_, [&](const Member& member) { return member.start[0] == bracket; });
  };
  if (all_start_with('{')) return orient_of_objects(options);
  if (all_start_with('[')) return orient_of_lists(options);
  return !options.wants_points() && are_integers(names()) ? Orient::index : Orient::records;
}

std::optional<Orient> JsonOutline::orient_of_lists(const InputOptions& options) const {
  const auto is_flat = [](const Member& member) { return member.kinds == "0"; };
  const auto is_vector = [&](const Member& member) {
    return is_flat(member) && (is_named_like_vector(member.name) || member.name == options.vector_columns);
  };
  const auto flat = static_cast<std::size_t>(std::ranges::count_if(members_, is_flat));
  const bool is_few = members_.size() < kOutlinedItems;
  if (are_integers(names())) return Orient::index;
  if (!options.wants_points()) return Orient::columns;
  if (is_few && std::ranges::any_of(members_, is_vector)) return Orient::records;
  if (std::ranges::any_of(members_, [](const Member& member) { return member.kinds == "["; }))
    return members_.size() == 1 && members_[0].keys.size() == 1 ? Orient::records : Orient::columns;
  if (flat <= 1 && !is_cut_) return Orient::records;
  if (flat < members_.size() || members_.size() == 1 || are_column_names(names(), options))
    return Orient::columns;
  return std::nullopt;
}

std::optional<Orient> JsonOutline::orient_of_objects(const InputOptions& options) const {
  // A column has values of one kind, and a row one of each column's.
  const auto is_mixed = [](const Member& member) { return member.kinds.size() > 1; };
  const auto mixed = static_cast<std::size_t>(std::ranges::count_if(members_, is_mixed));
  if (2 * mixed > members_.size()) return Orient::index;
  std::string kinds;
  for (const Member& member : members_) {
    if (member.kinds.size() == 1 && kinds.find(member.kinds) == std::string::npos) kinds += member.kinds;
  }
  if (kinds.size() > 1 && mixed == 0) return Orient::columns;
  const std::vector<std::string>& keys = members_[0].keys;
  if (const bool outer = are_column_names(names(), options); outer != are_column_names(keys, options))
    return outer ? Orient::columns : Orient::index;
  // Numbers name the rows, unless they may name dimensions.
  if (const bool outer = are_integers(names());
      outer != are_integers(keys) && (kinds != "0" || !options.wants_points()))
    return outer ? Orient::index : Orient::columns;
  if (kinds == "[" && (members_.size() == 1) != (keys.size() == 1))
    return members_.size() == 1 ? Orient::columns : Orient::index;
  return std::nullopt;
}

}  // namespace nnmdb::formats
