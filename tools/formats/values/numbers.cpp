#include "tools/formats/values/numbers.h"

#include <fmt/core.h>

#include <charconv>
#include <cmath>
#include <string>
#include <utility>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/short_integer.h"
#include "tools/formats/values/spelled_number.h"
#include "tools/formats/values/text.h"

namespace nnmdb::formats {
namespace {

bool ends_number(char c) { return c == ',' || c == ';' || is_space(c); }

/// Returns the end of the number at `first`, or null.
const char* read_float(const char* first, const char* last, float& value) {
  if (last - first > 1 && first[0] == '+' && first[1] != '-') ++first;
  const std::from_chars_result narrow = std::from_chars(first, last, value);
  if (narrow.ec != std::errc::result_out_of_range) return narrow.ec == std::errc() ? narrow.ptr : nullptr;
  // from_chars also refuses what is too small for a float, which should round to zero.
  double wide = 0;
  if (std::from_chars(first, last, wide).ec != std::errc() || std::abs(wide) > 1) return nullptr;
  value = static_cast<float>(wide);
  return narrow.ptr;
}

bool read_whole(std::string_view text, float& value) {
  const char* const last = text.data() + text.size();
  return !text.empty() && read_float(text.data(), last, value) == last;
}

[[noreturn]] void refuse_number(std::string_view text) {
  if (text.empty()) throw InputFault("a value is missing");
  if (text.starts_with('[')) throw InputFault("the vector is a list of lists; a row has one flat list");
  if (text == "...") throw InputFault("the vector was cut short with '...' when it was saved");
  if (is_missing_value(text))
    throw InputFault(fmt::format("{} is not a number, but a missing value", excerpt(text)));
  throw InputFault(fmt::format("{} is not a number that fits float32", excerpt(text)));
}

/// The bytes of the name that Python or R prints before a list, as in array([...]) and c(...).
std::size_t wrapper_size(std::string_view text) {
  if (text.starts_with("c(")) return 1;
  for (const std::string_view start : {"array([", "tensor([", "DenseVector(["}) {
    if (text.starts_with(start)) return start.size() - 1;
  }
  return 0;
}

/// A list of lists, without its outer brackets, as one list. All its axes but one must have length 1.
std::string flattened(std::string_view lists) {
  std::string flat;
  std::size_t depth = 0;
  std::optional<std::size_t> parted_at;
  for (std::size_t at = 0; at < lists.size();) {
    const std::size_t start = at;
    std::size_t lowest = depth;
    for (; at < lists.size() && std::string_view("[]{}, \t\r\n").find(lists[at]) != std::string_view::npos;
         ++at) {
      if (lists[at] == '[' || lists[at] == '{') ++depth;
      if (lists[at] == ']' || lists[at] == '}') lowest = std::min(lowest, --depth);
      if (depth > lists.size()) throw InputFault("a bracket of the vector closes twice");
      if (lists[at] == ',') flat += ',';
    }
    if (start > 0 && at < lists.size() && std::exchange(parted_at, lowest).value_or(lowest) != lowest)
      throw InputFault("the vector is a list of lists; a row has one flat list");
    const std::size_t end = std::min(lists.find_first_of("[]{}, \t\r\n", at), lists.size());
    flat.append(start > 0 && at < end ? " " : "").append(lists.substr(at, end - at));
    at = end;
  }
  if (depth != 0) throw InputFault("a bracket of the vector is not closed");
  return flat;
}

/// Takes off the brackets, and what is printed around them. The result may be a view of `copy`.
std::string_view inside_of(std::string_view text, std::string& copy) {
  text = trimmed(text);
  if (const std::size_t name = wrapper_size(text); name > 0 && text.ends_with(')')) {
    text.remove_prefix(name);
    if (text[0] == '[') text = text.substr(0, std::min(text.rfind(']'), text.size()) + 1);
  }
  const std::size_t kind = text.empty() ? std::string_view::npos : std::string_view("[{(").find(text.front());
  if (kind == std::string_view::npos) return text;
  if (text.size() == 1 || text.back() != "]})"[kind])
    throw InputFault(fmt::format("the list {} is not closed", excerpt(text)));
  const std::string_view inside = trimmed(text.substr(1, text.size() - 2));
  if (kind == 1 && inside.starts_with('"'))
    throw InputFault(fmt::format("the vector {} is an object, not a list of numbers", excerpt(text)));
  if (kind == 2 && inside.ends_with(']') && !inside.starts_with('['))
    throw InputFault(fmt::format("the vector {} is sparse; save it as a dense list", excerpt(text)));
  if (inside.starts_with('[') || inside.starts_with('{')) return copy = flattened(inside);
  return inside;
}

/// NumPy 2 prints a list of its numbers as [np.float32(0.5), ...].
std::string_view unwrapped(std::string_view word) {
  const std::size_t open = word.find('(');
  if (!word.starts_with("np.") || open == std::string_view::npos || !word.ends_with(')')) return word;
  return word.substr(open + 1, word.size() - open - 2);
}

std::string_view word_at(const char* first, const char* last) {
  return {first, std::find_if(first, last, ends_number)};
}

/// Calls read(first, last) for each item, which returns where that ends.
template <class Read>
void for_each_item(std::string_view items, Read read) {
  const char* const last = items.data() + items.size();
  for (const char* at = items.data(); at != last;) {
    at = read(at, last);
    while (at != last && is_space(*at)) ++at;
    if (at != last && (*at == ',' || *at == ';')) ++at;
    while (at != last && is_space(*at)) ++at;
  }
}

}  // namespace

std::optional<std::int64_t> parse_integer_id(std::string_view text) {
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  std::int64_t id = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), id);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(id) : std::nullopt;
}

std::optional<std::int64_t> parse_plain_integer(std::string_view text) {
  if (text.starts_with('+') || text.starts_with("-0") || (text.starts_with('0') && text.size() > 1))
    return std::nullopt;
  return parse_integer_id(text);
}

std::optional<std::int64_t> parse_whole_number(std::string_view text) {
  if (const auto integer = parse_integer_id(text)) return integer;
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size() || !(std::abs(value) < 0x1p53) ||
      value != std::floor(value))
    return std::nullopt;
  return static_cast<std::int64_t>(value);
}

std::optional<float> try_parse_float(std::string_view text, char decimal) {
  if (decimal != '.') {
    if (text.find('.') != std::string_view::npos) return std::nullopt;
    std::string with_point(text);
    std::replace(with_point.begin(), with_point.end(), decimal, '.');
    return try_parse_float(with_point);
  }
  if (float value = 0; read_whole(text, value)) return value;
  constexpr std::string_view kTypesetMinus = "\u2212";
  if (!text.starts_with(kTypesetMinus)) return std::nullopt;
  return try_parse_float(std::string("-").append(text.substr(kTypesetMinus.size())));
}

float parse_float(std::string_view text, char decimal) {
  if (float value = 0; decimal == '.' && read_whole(text, value)) return value;
  if (const auto value = try_parse_float(text, decimal)) return *value;
  const char other = decimal == '.' ? ',' : '.';
  if (is_spelled_number(text, other) && !is_spelled_number(text, decimal)) {
    throw InputFault(fmt::format("{} does not have the decimal mark '{}' of the other numbers; see --decimal",
                                 excerpt(text), decimal));
  }
  if (const auto plain = grouped_number_as_json(text, decimal)) {
    if (!try_parse_float(text, other)) return parse_float(*plain);
    throw InputFault(
        fmt::format("{} could have decimals or thousands; say --decimal , or --decimal .", excerpt(text)));
  }
  refuse_number(text);
}

bool starts_like_list(std::string_view text) {
  text.remove_prefix(wrapper_size(text));
  if (text.substr(0, 1).find_first_of("[{(") != 0) return false;
  std::string_view items = trimmed(text.substr(1));
  while (text[0] != '(' && items.starts_with(text[0])) items = trimmed(items.substr(1));
  const std::string_view first = items.substr(0, items.find_first_of(",; \t\r\n]})"));
  return first.starts_with("np.") || try_parse_float(first) || items == "]";
}

void parse_values(std::string_view text, std::vector<float>& values) {
  std::string flat;
  std::string_view items = inside_of(text, flat);
  std::string with_points;
  // Between semicolons, a comma is a decimal mark.
  if (items.substr(0, 64).find(';') != std::string_view::npos) {
    std::replace_copy(items.begin(), items.end(), std::back_inserter(with_points), ',', '.');
    items = with_points;
  }
  for_each_item(items, [&](const char* first, const char* last) {
    // Each turn leaves at least a byte that is no space, so another item follows.
    while (static_cast<std::size_t>(last - first) > ShortInteger::kReadBytes + 1) {
      const ShortInteger whole(first);
      const char* next = first + whole.digits + 1;
      if (whole.digits == 0 || (next[-1] != ',' && next[-1] != ' ' && next[-1] != ';')) break;
      if (*next == ' ') ++next;
      if (ends_number(*next)) break;
      values.push_back(whole.value);
      first = next;
    }
    const char* end = read_float(first, last, values.emplace_back());
    if (end != nullptr && (end == last || ends_number(*end))) return end;
    const std::string_view word = word_at(first, last);
    values.back() = parse_float(unwrapped(word));
    return first + word.size();
  });
}

void parse_members(std::string_view text, std::vector<std::uint32_t>& members) {
  std::string flat;
  for_each_item(inside_of(text, flat), [&](const char* first, const char* last) {
    const std::string_view word = word_at(first, last);
    // Spreadsheets pad short rows with empty cells.
    if (word.empty()) return first;
    const std::string_view digits = unwrapped(word);
    const auto [end, error] =
        std::from_chars(digits.data(), digits.data() + digits.size(), members.emplace_back());
    if (error != std::errc() || end != digits.data() + digits.size())
      throw InputFault(fmt::format("{} is not a whole number from 0 to 4294967295", excerpt(word)));
    return first + word.size();
  });
}

}  // namespace nnmdb::formats
