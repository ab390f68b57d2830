#include "tools/formats/tables/column_names.h"

#include <fmt/core.h>

#include <map>
#include <numeric>
#include <utility>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/numbers.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {

std::optional<std::size_t> ColumnNames::find(std::string_view text) const {
  for (const bool exact : {true, false}) {
    for (std::size_t column = 0; column < columns_.size(); ++column) {
      const std::string& name = columns_[column].name;
      if (!text.empty() && (exact ? name == text : lowered(name) == lowered(text))) return column;
    }
  }
  const auto number = parse_integer_id(text);
  if (heading_ == Heading::json || !number || *number < 1 || std::cmp_greater(*number, columns_.size()))
    return std::nullopt;
  return *number - 1;
}

std::size_t ColumnNames::one(std::string_view text, std::string_view flag) const {
  if (const auto column = find(text)) return *column;
  throw InputFault(fmt::format("{} names {}, but the file has {}", flag, excerpt(text), all()));
}

std::vector<std::size_t> ColumnNames::several(std::string_view text, std::string_view flag) const {
  if (const auto column = find(text)) return {*column};
  std::vector<std::size_t> group;
  for (const std::string_view part : split_list(text)) {
    const std::size_t dots = find(part) ? std::string_view::npos : part.find("..");
    const std::size_t first = one(part.substr(0, dots), flag);
    const std::size_t last = dots == std::string_view::npos ? first : one(part.substr(dots + 2), flag);
    if (last < first) throw InputFault(fmt::format("{} names {}, which runs backwards", flag, excerpt(part)));
    for (std::size_t column = first; column <= last; ++column) group.push_back(column);
  }
  return group;
}

std::vector<std::vector<std::size_t>> ColumnNames::families(const std::vector<std::size_t>& among) const {
  // Fewer must count from 0 or 1, since pm10 and pm25 are no vector.
  constexpr std::size_t kSureFamily = 8;
  constexpr std::string_view kDigits = "0123456789";
  std::map<std::string, std::vector<std::pair<std::int64_t, std::size_t>>> numbered;
  std::vector<std::size_t> axes;
  std::string letters;
  for (const std::size_t column : among) {
    std::string name = lowered(columns_[column].name);
    if (is_one_of(name, {"x", "y", "z", "w"})) {
      axes.push_back(column);
      letters += name;
    }
    if (name.ends_with(']') || name.ends_with(')')) name.pop_back();
    const std::size_t digits = name.find_last_not_of(kDigits) + 1;
    const auto number = parse_integer_id(name.substr(digits));
    // Pixels such as 1x1 to 28x28 keep their order.
    const std::size_t leading = std::min(name.find_first_not_of(kDigits), digits);
    if (number)
      numbered[name.substr(leading, digits - leading)].emplace_back(leading > 0 ? 0 : *number, column);
  }
  std::vector<std::vector<std::size_t>> found;
  if (letters.find('z') == std::string::npos && letters.find('w') != std::string::npos)
    axes.erase(axes.begin() + static_cast<std::ptrdiff_t>(letters.find('w')));
  if (axes.size() > 1) found.push_back(axes);
  for (auto& [prefix, members] : numbered) {
    std::sort(members.begin(), members.end());
    if (members.size() < (members[0].first <= 1 ? 2 : kSureFamily)) continue;
    auto& family = found.emplace_back();
    for (const auto& [number, column] : members) family.push_back(column);
  }
  return found;
}

std::string ColumnNames::name_of(std::size_t column) const {
  return columns_[column].name.empty() ? fmt::format("column {}", column + 1)
                                       : excerpt(columns_[column].name);
}

std::string ColumnNames::list(const std::vector<std::size_t>& group, std::string_view between) const {
  constexpr std::size_t kMostListed = 8;
  std::string text;
  for (std::size_t at = 0; at < group.size(); ++at) {
    const bool is_gap = group.size() > kMostListed && at == kMostListed / 2;
    if (is_gap) at = group.size() - 1;
    text.append(at == 0 ? "" : is_gap ? " ... " : between).append(name_of(group[at]));
  }
  return text;
}

std::string ColumnNames::all() const {
  std::vector<std::size_t> group(columns_.size());
  std::iota(group.begin(), group.end(), 0);
  return group.empty() ? "no columns" : list(group);
}

std::string ColumnNames::as_flag(const std::vector<std::size_t>& group) const {
  const auto word = [&](std::size_t column) {
    return columns_[column].name.empty() ? std::to_string(column + 1) : columns_[column].name;
  };
  return group.size() == 1 ? word(group[0]) : word(group.front()) + ".." + word(group.back());
}

std::string ColumnNames::describe(const Roles& roles, Purpose purpose) const {
  std::string text;
  const auto add = [&](const std::string& part) { text.append(text.empty() ? "" : "; ").append(part); };
  if (purpose != Purpose::queries) add(roles.id ? "ids from " + name_of(*roles.id) : "no id column");
  if (!roles.vector.empty()) {
    add(fmt::format("vectors from {}{}", list(roles.vector),
                    roles.is_list ? "" : fmt::format(" ({} in all)", roles.vector.size())));
  }
  if (purpose != Purpose::queries && !roles.attributes.empty())
    add("attributes from " + list(roles.attributes));
  return text;
}

}  // namespace nnmdb::formats
