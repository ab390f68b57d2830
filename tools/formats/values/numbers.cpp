#include "tools/formats/values/numbers.h"

#include <fmt/core.h>

#include <charconv>
#include <cmath>
#include <string>

#include "tools/formats/streams/input_fault.h"
#include "tools/formats/values/short_integer.h"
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
  throw InputFault(fmt::format("{} is not a number that fits float32", excerpt(text)));
}

/// Takes off the brackets, and the array(...) or tensor(...) that Python prints around them.
std::string_view inside_of(std::string_view text) {
  text = trimmed(text);
  if ((text.starts_with("array([") || text.starts_with("tensor([")) && text.ends_with(')'))
    text = text.substr(0, text.rfind(']') + 1).substr(text.find('['));
  const std::size_t kind = text.empty() ? std::string_view::npos : std::string_view("[{(").find(text.front());
  if (kind == std::string_view::npos) return text;
  if (text.size() == 1 || text.back() != "]})"[kind])
    throw InputFault(fmt::format("the list {} is not closed", excerpt(text)));
  return trimmed(text.substr(1, text.size() - 2));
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
  if (try_parse_float(text, decimal == '.' ? ',' : '.')) {
    throw InputFault(fmt::format("{} does not have the decimal mark '{}' of the other numbers; see --decimal",
                                 excerpt(text), decimal));
  }
  refuse_number(text);
}

bool starts_like_list(std::string_view text) {
  if (text.starts_with("array([") || text.starts_with("tensor([")) return true;
  if (text.find_first_of("[{(") != 0) return false;
  const std::string_view items = trimmed(text.substr(1));
  const std::string_view first = items.substr(0, items.find_first_of(",; \t\r\n]})"));
  return first.starts_with("np.") || try_parse_float(first) || items == "]";
}

void parse_values(std::string_view text, std::vector<float>& values) {
  std::string_view items = inside_of(text);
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
  for_each_item(inside_of(text), [&](const char* first, const char* last) {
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
