#include "tools/formats/tables/attribute_column.h"

#include <fmt/core.h>

#include <algorithm>

#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

bool has_leading_zero(std::string_view cell) {
  return cell.size() > 1 && cell[0] == '0' && is_digit(cell[1]);
}

}  // namespace

bool holds_all_attributes(std::string_view name) {
  return name.size() == 10 && lowered(name) == "attributes";
}

AttributeColumn::AttributeColumn(const Column& column, std::size_t index, char decimal)
    : index_(index),
      name_(column.name.empty() ? fmt::format("column{}", index + 1) : column.name),
      decimal_(decimal) {
  const auto& cells = column.cells;
  const auto values =
      std::count_if(cells.begin(), cells.end(), [](auto cell) { return !is_missing_value(cell); });
  is_undecided_ = values == 0;
  for (const Kind kind : {Kind::number, Kind::boolean, Kind::nested}) {
    if (2 * std::count_if(cells.begin(), cells.end(), [&](auto cell) { return as(kind, cell).has_value(); }) >
        values)
      kind_ = kind;
  }
  // Codes such as 02134 are text, and so are their neighbours.
  if (kind_ == Kind::number && std::any_of(cells.begin(), cells.end(), has_leading_zero)) kind_ = Kind::text;
}

std::optional<std::string> AttributeColumn::as(Kind kind, std::string_view cell) const {
  if (kind == Kind::nested) return is_nested_json(cell) ? std::optional(std::string(cell)) : std::nullopt;
  if (kind == Kind::boolean) {
    std::string word = lowered(cell);
    return word == "true" || word == "false" ? std::optional(std::move(word)) : std::nullopt;
  }
  if (kind == Kind::text || (decimal_ != '.' && cell.find('.') != std::string_view::npos))
    return std::nullopt;
  std::string number(cell);
  std::replace(number.begin(), number.end(), decimal_, '.');
  if (number.starts_with('.') || number.starts_with("-.")) number.insert(number.find('.'), "0");
  return is_json_number(number) ? std::optional(std::move(number)) : std::nullopt;
}

void AttributeColumn::add(std::string_view cell, ObjectBuilder& attributes) const {
  const std::string_view value = trimmed(cell);
  if (value.empty() || value == "\\N" || ((kind_ != Kind::text || is_undecided_) && is_missing_value(value)))
    return;
  check_utf8(cell);
  std::optional<std::string> json = as(kind_, value);
  for (const Kind kind : {Kind::number, Kind::boolean, Kind::nested}) {
    if (is_undecided_ && !json) json = as(kind, value);
  }
  if (json && json->starts_with('{') && holds_all_attributes(name_)) return attributes.splice(*json);
  std::string& out = attributes.member(name_);
  if (!json) return append_json_string(out, cell);
  out += *json;
}

}  // namespace nnmdb::formats
