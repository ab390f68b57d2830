#include "tools/formats/values/spelled_number.h"

#include <algorithm>
#include <array>

#include "tools/formats/values/json_text.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

/// Beside the point and the comma: spaces, also those that do not break, and the Swiss apostrophes.
constexpr std::array<std::string_view, 8> kThousandsMarks{",",      ".",      " ", "\u00a0",
                                                          "\u202f", "\u2009", "'", "\u2019"};
constexpr std::array<std::string_view, 10> kNumberTrimmings{"$", "€", "£", "¥", "%",
                                                            "(", ")", " ", "-", "\u00a0"};

bool take_prefix(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

/// Returns it as JSON spells it.
std::string take_sign(std::string_view& text) {
  if (take_prefix(text, "-") || take_prefix(text, "\u2212")) return "-";
  take_prefix(text, "+");
  return "";
}

std::string_view take_digits(std::string_view& text) {
  const std::string_view digits(text.begin(), std::find_if_not(text.begin(), text.end(), is_digit));
  text.remove_prefix(digits.size());
  return digits;
}

}  // namespace

std::optional<std::string> number_as_json(std::string_view text, char decimal) {
  if (decimal == '.' && is_json_number(text)) return std::string(text);
  std::string number = take_sign(text);
  if (text.empty()) return std::nullopt;
  if (!is_digit(text[0]) && text[0] != decimal) {
    if (!is_one_of(text, {"inf", "Inf", "INF", "infinity", "Infinity"})) return std::nullopt;
    return number.append(kLargestNumber);
  }
  const std::string_view whole = take_digits(text);
  const std::string_view fraction = take_prefix(text, {&decimal, 1}) ? take_digits(text) : "";
  if ((whole.empty() && fraction.empty()) || (!text.empty() && text[0] != 'e' && text[0] != 'E'))
    return std::nullopt;
  number.append(whole.empty() ? "0" : whole)
      .append(fraction.empty() ? "" : ".")
      .append(fraction)
      .append(text);
  return is_json_number(number) ? std::optional(std::move(number)) : std::nullopt;
}

std::optional<std::string> grouped_number_as_json(std::string_view text, char decimal) {
  std::string plain = take_sign(text);
  std::string_view group = take_digits(text);
  if (group.empty() || group.size() > 3 || group[0] == '0') return std::nullopt;
  const auto* const mark =
      std::ranges::find_if(kThousandsMarks, [&](auto known) { return text.starts_with(known); });
  if (mark == kThousandsMarks.end() || (*mark)[0] == decimal) return std::nullopt;
  // In India, all groups but the last have two digits.
  bool may_be_pairs = group.size() < 3 && *mark == ",";
  bool may_be_triples = true;
  plain += group;
  while (take_prefix(text, *mark)) {
    plain += group = take_digits(text);
    may_be_triples = may_be_triples && group.size() == 3;
    may_be_pairs = may_be_pairs && group.size() == (text.starts_with(*mark) ? 2 : 3);
  }
  if (!may_be_pairs && !may_be_triples) return std::nullopt;
  return number_as_json(plain.append(text), decimal);
}

bool is_spelled_number(std::string_view text, char decimal) {
  return number_as_json(text, decimal) || grouped_number_as_json(text, decimal);
}

bool resembles_number(std::string_view text) {
  constexpr std::size_t kLongestNumber = 48;
  const auto is_letter = [](char c) { return (c | ' ') >= 'a' && (c | ' ') <= 'z' && (c | ' ') != 'e'; };
  if (text.size() > kLongestNumber || std::ranges::any_of(text, is_letter) ||
      std::ranges::none_of(text, is_digit))
    return false;
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view trimming : kNumberTrimmings) {
      take_prefix(text, trimming);
      if (text.ends_with(trimming)) text.remove_suffix(trimming.size());
    }
  }
  while (text.size() > 1 && text[0] == '0' && is_digit(text[1])) text.remove_prefix(1);
  return is_spelled_number(text, '.') || is_spelled_number(text, ',');
}

std::string with_finite_numbers(std::string_view json) {
  std::string finite;
  for (bool in_string = false; !json.empty();) {
    if (!in_string && take_prefix(json, "NaN")) {
      finite += "null";
    } else if (!in_string && take_prefix(json, "Infinity")) {
      finite += kLargestNumber;
    } else {
      in_string = in_string != (json[0] == '"');
      const std::string_view part = json.substr(0, json[0] == '\\' ? 2 : 1);
      finite += part;
      json.remove_prefix(part.size());
    }
  }
  return finite;
}

}  // namespace nnmdb::formats
