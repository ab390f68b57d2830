#include "query/filter/parameters.h"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "base/counted.h"
#include "query/filter/attributes.h"

namespace nnmdb::query {

const Param& Parameters::take(std::size_t offset) {
  if (taken_ == params_.size())
    tokens_.refuse(offset, fmt::format("this ? has no value: the call has {}", counted(taken_, "parameter")));
  return params_[taken_++];
}

void Parameters::refuse(std::size_t offset, std::string_view cause) const {
  tokens_.refuse(offset, fmt::format("parameter {} {}", taken_, cause));
}

void Parameters::check_all_taken() const {
  if (taken_ == params_.size()) return;
  throw Error(ErrorKind::invalid_argument,
              fmt::format("the call has {}, but the filter takes {}; a ? within quotes is only text",
                          counted(params_.size(), "parameter"), taken_));
}

Literal Parameters::literal_of(const Param& param, std::size_t offset) const {
  const Param::Value& value = param.value();
  if (const auto* truth = std::get_if<bool>(&value)) return {TermKind::boolean, offset, *truth ? 1.L : 0.L};
  if (const auto* whole = std::get_if<std::int64_t>(&value))
    return {TermKind::number, offset, static_cast<long double>(*whole)};
  if (const auto* whole = std::get_if<std::uint64_t>(&value))
    return {TermKind::number, offset, static_cast<long double>(*whole)};
  if (const auto* text = std::get_if<std::string>(&value)) return {TermKind::text, offset, 0, *text};
  if (const auto* number = std::get_if<double>(&value)) {
    if (std::isnan(*number)) refuse(offset, "is NaN, which no attribute is");
    // An infinite attribute is stored as the largest number.
    constexpr double kLargest = std::numeric_limits<double>::max();
    return {TermKind::number, offset, std::clamp(*number, -kLargest, kLargest)};
  }
  const auto* untyped = std::get_if<Param::Untyped>(&value);
  if (untyped == nullptr) refuse(offset, "has a list where one value is expected");
  Literal literal{TermKind::text, offset, 0, untyped->text};
  const auto spelled = json_param(untyped->text);
  if (!spelled || std::holds_alternative<std::vector<Param>>(spelled->value())) return literal;
  if (const Literal typed = literal_of(*spelled, offset); typed.kind != TermKind::text) {
    literal.number = typed.number;
    literal.may_be = typed.kind;
  }
  return literal;
}

Literal Parameters::take_one(std::size_t offset) { return literal_of(take(offset), offset); }

void Parameters::take_list(std::size_t offset, std::vector<Literal>& values) {
  const Param& given = take(offset);
  const auto* untyped = std::get_if<Param::Untyped>(&given.value());
  const bool is_array = untyped != nullptr && untyped->text.starts_with('[');
  const std::optional<Param> array = is_array ? json_param(untyped->text) : std::nullopt;
  if (is_array && !array) refuse(offset, "is not a JSON array of numbers, texts and booleans");
  const auto* list = std::get_if<std::vector<Param>>(&(array ? *array : given).value());
  if (list == nullptr) return values.push_back(literal_of(given, offset));
  for (const Param& member : *list) values.push_back(literal_of(member, offset));
}

}  // namespace nnmdb::query
