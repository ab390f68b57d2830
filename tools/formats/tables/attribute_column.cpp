#include "tools/formats/tables/attribute_column.h"

#include <fmt/core.h>

#include <algorithm>
#include <utility>

#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

bool has_leading_zero(std::string_view cell) {
  return cell.size() > 1 && cell[0] == '0' && is_digit(cell[1]);
}

bool holds_character(std::string_view cell, char c) { return cell.find(c) != std::string_view::npos; }

template <class Test>
bool are_mostly(std::span<const std::string_view> cells, Test test) {
  return 2 * static_cast<std::size_t>(std::ranges::count_if(cells, test)) > cells.size();
}

}  // namespace

bool holds_all_attributes(std::string_view name) {
  return name.size() == 10 && lowered(name) == "attributes";
}

std::string infinity_warning(std::string_view value, std::string_view name) {
  return fmt::format("{} in {}: JSON has no infinity, so it is stored as the largest number, ±{}",
                     excerpt(value), excerpt(name), kLargestNumber);
}

AttributeColumn::AttributeColumn(const Column& column, std::size_t index, std::string name,
                                 const Dialect& dialect)
    : index_(index), name_(std::move(name)), dialect_(&dialect), decimal_(dialect.decimal) {
  std::vector<std::string_view> values = column.cells;
  std::erase_if(values, [&](auto cell) { return is_missing_value(cell) || cell == dialect.null; });
  has_letters_ = dialect.is_postgresql;
  if (values.empty()) return;
  kind_ = fits_lists(values)      ? Kind::nested
          : fits_numbers(values)  ? Kind::number
          : fits_booleans(values) ? Kind::boolean
                                  : Kind::text;
}

bool AttributeColumn::fits_numbers(Cells values) {
  // 1.212.500 shows that the column has the other decimal mark, though 192.168.100.200 does not.
  const char other = decimal_ == '.' ? ',' : '.';
  const auto shows_other = [&](auto cell) {
    return !is_spelled_number(cell, decimal_) && grouped_number_as_json(cell, other) &&
           std::ranges::count(cell, '.') != 3;
  };
  if (std::ranges::any_of(values, shows_other) &&
      std::ranges::all_of(values, [&](auto cell) { return is_spelled_number(cell, other); }))
    decimal_ = other;
  const char decimal = decimal_;
  // Beside 2,5 the comma in 1,234 marks no thousands, and 555 010 999 among its like is a telephone's.
  const auto has_other_mark = [&](auto cell) {
    return !is_spelled_number(cell, decimal) && is_spelled_number(cell, decimal == '.' ? ',' : '.');
  };
  const auto is_spaced_code = [&](auto cell) {
    return holds_character(cell, ' ') && !holds_character(cell, decimal) && cell.size() > 7;
  };
  marks_thousands_ =
      std::ranges::none_of(values, has_other_mark) && !std::ranges::all_of(values, is_spaced_code);
  // Codes such as 02134 are text, and so are their neighbours.
  return std::ranges::none_of(values, has_leading_zero) &&
         are_mostly(values, [&](auto cell) { return as(Kind::number, cell).has_value(); });
}

bool AttributeColumn::fits_booleans(Cells values) {
  // One letter alone may be a grade or a sex.
  const auto is_letter = [](auto cell) { return is_one_of(cell, {"t", "f", "T", "F"}); };
  const auto is_other = [&](auto cell) { return lowered(cell) != lowered(values[0]); };
  has_only_letters_ = std::ranges::all_of(values, is_letter);
  has_letters_ = has_only_letters_ &&
                 (std::ranges::any_of(values, is_other) || (dialect_->is_postgresql && values[0][0] >= 'a'));
  return are_mostly(values, [&](auto cell) { return as(Kind::boolean, cell).has_value(); });
}

bool AttributeColumn::fits_lists(Cells values) {
  const auto is_typed = [](auto cell) { return printed_list_as_json(cell, BareItems::typed).has_value(); };
  const auto has_words = [](auto cell) { return printed_list_as_json(cell, BareItems::words).has_value(); };
  // [deleted] and {name} are no lists, unless their neighbours show it.
  const auto shows_list = [&](auto cell) {
    return holds_character(cell, ',') || cell.size() == 2 || (dialect_->is_postgresql && cell[0] == '{');
  };
  if (std::ranges::all_of(values, has_words) && !std::ranges::all_of(values, is_typed) &&
      std::ranges::any_of(values, shows_list))
    items_ = BareItems::words;
  has_lists_ = std::ranges::any_of(values, [&](auto cell) {
    return cell != "{}" && printed_list_as_json(cell, items_).value_or("").starts_with('[');
  });
  has_r_vectors_ =
      std::ranges::any_of(values, [&](auto cell) { return resembles_r_vector(cell) && is_typed(cell); });
  return items_ == BareItems::words || has_r_vectors_ || are_mostly(values, is_typed);
}

std::optional<std::string> AttributeColumn::as(Kind kind, std::string_view value) const {
  if (kind == Kind::number) {
    auto number = number_as_json(value, decimal_);
    return number || !marks_thousands_ ? number : grouped_number_as_json(value, decimal_);
  }
  if (kind == Kind::boolean && value.size() <= 5) {
    const std::string word = lowered(value);
    if (word == "true" || (has_letters_ && word == "t")) return "true";
    if (word == "false" || (has_letters_ && word == "f")) return "false";
  }
  if (kind == Kind::nested) return as_list(value);
  if (kind != Kind::undecided) return std::nullopt;
  for (const Kind any : {Kind::number, Kind::boolean, Kind::nested}) {
    if (auto json = as(any, value)) return json;
  }
  return std::nullopt;
}

std::optional<std::string> AttributeColumn::as_list(std::string_view value) const {
  if (value == "{}" && has_lists_) return "[]";
  if (auto json = printed_list_as_json(value, items_)) return json;
  if (items_ == BareItems::words) return printed_list_as_json(value, BareItems::typed);
  if (value.starts_with('{') && (has_lists_ || dialect_->is_postgresql))
    return printed_list_as_json(value, BareItems::words);
  // R prints a vector of one item as that item, and 1:3 for a run.
  if (!has_r_vectors_ || resembles_list(value) ||
      (holds_character(value, ':') && value.find_first_not_of("-0123456789:") == std::string_view::npos))
    return std::nullopt;
  std::string list = "[" + number_as_json(value).value_or("");
  if (list.size() == 1) append_json_string(list, value);
  return list + ']';
}

bool AttributeColumn::is_missing(std::string_view value, bool is_quoted) const {
  if (value.empty())
    return !is_quoted || !dialect_->quotes_empty_text || (kind_ != Kind::text && kind_ != Kind::undecided);
  if (value == dialect_->null) return true;
  if (!is_missing_value(value)) return false;
  return kind_ != Kind::text || !may_be_word(value) || (dialect_->quotes_text && !is_quoted);
}

std::string_view AttributeColumn::doubt_about(std::string_view value, bool is_quoted) const {
  if (value.empty()) return {};
  if (kind_ == Kind::number) return "the column has numbers";
  if (kind_ == Kind::boolean) return "the column has true and false";
  if (kind_ == Kind::nested) return "the column has lists or objects";
  if (is_missing_value(value) && !is_quoted && !dialect_->null)
    return "it looks like a missing value, which --null would make it";
  if (resembles_number(value)) return "it looks like a number";
  if (resembles_list(value) && (value[0] != '(' || as_list(value))) return "it looks like a list";
  if (as(Kind::boolean, value) || has_only_letters_) return "it looks like true or false";
  if (dialect_->may_have_escapes && !is_quoted && holds_character(value, '\\') &&
      has_only_copy_escapes(value))
    return "it looks like PostgreSQL's escapes, which --escapes all would undo";
  return {};
}

std::optional<std::string> AttributeColumn::add(std::string_view cell, bool is_quoted,
                                                ObjectBuilder& attributes) {
  const std::string_view value = trimmed(cell);
  if (is_missing(value, is_quoted)) return std::nullopt;
  check_utf8(cell);
  if (const std::optional<std::string> json = as(kind_, value)) {
    if (json->starts_with('{') && holds_all_attributes(name_)) {
      attributes.splice(*json);
    } else {
      attributes.member(name_) += *json;
    }
    if (json->find(kLargestNumber) == std::string::npos || value.find(kLargestNumber) != std::string::npos ||
        std::exchange(has_warned_of_infinity_, true))
      return std::nullopt;
    return infinity_warning(value, name_);
  }
  append_json_string(attributes.member(name_), cell);
  const std::string_view doubt = has_warned_ ? "" : doubt_about(value, is_quoted);
  if (doubt.empty()) return std::nullopt;
  has_warned_ = true;
  return fmt::format("{} in {} is kept as text, though {}", excerpt(value), excerpt(name_), doubt);
}

}  // namespace nnmdb::formats
