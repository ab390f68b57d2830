#include "query/filter/filter_tokens.h"

#include <fmt/core.h>

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <utility>

#include "nnmdb/error.h"

namespace nnmdb::query {
namespace {

bool is_digit(char c) { return c >= '0' && c <= '9'; }
char upper(char c) { return c >= 'a' && c <= 'z' ? static_cast<char>(c - 'a' + 'A') : c; }
bool continues_character(char c) { return (c & 0xc0) == 0x80; }

bool is_letter(char c) {
  return (upper(c) >= 'A' && upper(c) <= 'Z') || c == '_' || static_cast<unsigned char>(c) >= 0x80;
}

template <class T>
std::optional<long double> read_number(std::string_view text) {
  T value{};
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc() && end == text.data() + text.size() ? std::optional<long double>(value)
                                                                  : std::nullopt;
}

}  // namespace

std::optional<long double> parse_number(std::string_view text) {
  if (const auto number = read_number<std::int64_t>(text)) return number;
  if (const auto number = read_number<std::uint64_t>(text)) return number;
  return read_number<double>(text);
}

std::string FilterTokens::spell(std::string_view key) {
  if (!key.empty() && is_letter(key[0]) &&
      std::all_of(key.begin(), key.end(), [](char c) { return is_letter(c) || is_digit(c); })) {
    const FilterTokens word(key);
    if (!word.at("AND") && !word.at("OR") && !word.at("NOT") && !word.at("TRUE") && !word.at("FALSE"))
      return std::string(key);
  }
  std::string quoted = "`";
  for (const char c : key) quoted.append(c == '`' ? 2 : 1, c);
  return quoted + '`';
}

FilterTokens::Token FilterTokens::take() { return std::exchange(next_, scan()); }

bool FilterTokens::at(std::string_view spelling) const {
  return (next_.kind == Kind::word || next_.kind == Kind::symbol) &&
         std::equal(next_.text.begin(), next_.text.end(), spelling.begin(), spelling.end(),
                    [](char found, char wanted) { return upper(found) == wanted; });
}

bool FilterTokens::accept(std::string_view spelling) {
  if (!at(spelling)) return false;
  take();
  return true;
}

void FilterTokens::refuse(std::size_t offset, std::string_view cause) const {
  if (offset >= filter_.size())
    throw Error(ErrorKind::invalid_argument, fmt::format("filter, at its end: {}", cause));
  constexpr std::size_t kShown = 20;
  std::size_t end = std::min(offset + kShown, filter_.size());
  while (end < filter_.size() && end > offset && continues_character(filter_[end])) --end;
  const std::string_view before = filter_.substr(0, offset);
  const auto place =
      1 + std::count_if(before.begin(), before.end(), [](char c) { return !continues_character(c); });
  throw Error(ErrorKind::invalid_argument,
              fmt::format("filter, at character {} ({}{}): {}", place, filter_.substr(offset, end - offset),
                          end < filter_.size() ? "..." : "", cause));
}

void FilterTokens::expected(std::string_view what) const {
  refuse(next_.offset, fmt::format("expected {}", what));
}

FilterTokens::Token FilterTokens::scan() {
  const std::size_t first = offset_ = std::min(filter_.find_first_not_of(" \t\r\n", offset_), filter_.size());
  if (first == filter_.size()) return {Kind::end, {}, first};
  const auto ahead = [&](std::size_t distance) {
    return offset_ + distance < filter_.size() ? filter_[offset_ + distance] : '\0';
  };
  const auto token = [&](Kind kind) {
    return Token{kind, std::string(filter_.substr(first, offset_ - first)), first};
  };

  const char lead = ahead(0);
  if (lead == '\'' || lead == '"' || lead == '`')
    return {lead == '\'' ? Kind::text : lead == '"' ? Kind::quoted : Kind::name, scan_quoted(), first};
  if (is_letter(lead)) {
    while (is_letter(ahead(0)) || is_digit(ahead(0))) ++offset_;
    return token(Kind::word);
  }
  const std::size_t sign = lead == '-' || lead == '+' ? 1 : 0;
  if (is_digit(ahead(sign)) || (ahead(sign) == '.' && is_digit(ahead(sign + 1)))) {
    for (++offset_;
         is_letter(ahead(0)) || is_digit(ahead(0)) || ahead(0) == '.' || ahead(0) == '-' || ahead(0) == '+';)
      ++offset_;
    return token(Kind::number);
  }
  for (const std::string_view symbol :
       {"<=", ">=", "<>", "!=", "==", "<", ">", "=", "(", ")", "[", "]", ",", ".", "?", "*"}) {
    if (!filter_.substr(first).starts_with(symbol)) continue;
    offset_ += symbol.size();
    return token(Kind::symbol);
  }
  refuse(first, lead == '&' || lead == '|' || lead == '!' ? "write AND, OR and NOT as words"
                                                          : "this character belongs in quotes");
}

// A quote within is written twice.
std::string FilterTokens::scan_quoted() {
  const std::size_t first = offset_;
  const char quote = filter_[first];
  for (std::string text;; text.push_back(quote)) {
    const std::size_t end = filter_.find(quote, ++offset_);
    if (end == std::string_view::npos) refuse(first, "the quote is not closed");
    text += filter_.substr(offset_, end - offset_);
    offset_ = end + 1;
    if (offset_ == filter_.size() || filter_[offset_] != quote) return text;
  }
}

}  // namespace nnmdb::query
