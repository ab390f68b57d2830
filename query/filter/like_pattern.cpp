#include "query/filter/like_pattern.h"

#include <algorithm>
#include <clocale>
#include <cstring>
#include <cwctype>
#include <map>
#include <utility>

#include "nnmdb/error.h"
#include "query/filter/attributes.h"
#include "storage/runtime/task.h"

namespace nnmdb::query {
namespace {

constexpr char kAnyCharacter = '\xff';
constexpr std::size_t kNoMatch = std::string_view::npos;
/// More spellings of a prefix narrow the terms to look at, and each costs a search of the index.
constexpr std::size_t kMostPrefixes = 32;
/// No later character has a case.
constexpr char32_t kLastCased = 0x1ffff;

bool starts_character(char c) { return (c & 0xc0) != 0x80; }

std::string_view take_character(std::string_view& text) {
  std::size_t size = 1;
  while (size < text.size() && !starts_character(text[size])) ++size;
  return std::exchange(text, text.substr(size)).substr(0, size);
}

char32_t code_of(std::string_view character) {
  char32_t code = static_cast<unsigned char>(character[0]) & 0xffU >> character.size();
  for (const char c : character.substr(1)) code = code << 6 | (static_cast<unsigned char>(c) & 0x3fU);
  return code;
}

/// The code is beyond ASCII.
std::string character_of(char32_t code) {
  const int more = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  std::string character(1, static_cast<char>(0xff80U >> more | code >> 6 * more));
  for (int byte = more; byte-- > 0;) character += static_cast<char>(0x80 | (code >> 6 * byte & 0x3f));
  return character;
}

/// Unicode's letter cases as the C library has them, whatever the program's locale. Null if it lacks them.
locale_t unicode_locale() {
  static locale_t locale = ::newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  return locale;
}

/// By way of upper case, so that both Greek sigmas meet. Nothing beyond ASCII becomes an ASCII letter.
char32_t folded_code(char32_t code) {
  if (unicode_locale() == nullptr) return code;
  const char32_t lower = ::towlower_l(::towupper_l(code, unicode_locale()), unicode_locale());
  return lower < 0x80 ? code : lower;
}

std::string in_one_case(std::string_view text) {
  std::string folded = in_lower_case(text);
  if (std::all_of(text.begin(), text.end(), [](char c) { return (c & 0x80) == 0; })) return folded;
  const std::string lower = std::exchange(folded, {});
  for (std::string_view rest = lower; !rest.empty();) {
    const std::string_view character = take_character(rest);
    character.size() == 1 ? folded += character : folded += character_of(folded_code(code_of(character)));
  }
  return folded;
}

/// The characters that in_one_case() makes this one of.
std::vector<std::string> cases_of(std::string_view character) {
  std::vector<std::string> cases{std::string(character)};
  if (character[0] >= 'a' && character[0] <= 'z')
    cases.emplace_back(1, static_cast<char>(character[0] - 'a' + 'A'));
  if (character.size() == 1) return cases;
  static const std::multimap<char32_t, char32_t> others = [] {
    std::multimap<char32_t, char32_t> by_folded;
    for (char32_t code = 0x80; code <= kLastCased; ++code) {
      if (folded_code(code) != code) by_folded.emplace(folded_code(code), code);
    }
    return by_folded;
  }();
  for (auto [other, end] = others.equal_range(code_of(character)); other != end; ++other)
    cases.push_back(character_of(other->second));
  return cases;
}

/// Where the piece ends if it starts the text.
std::size_t end_of_piece(std::string_view text, std::string_view piece) {
  std::string_view rest = text;
  for (const char c : piece) {
    if (rest.empty() || (c != kAnyCharacter && c != rest[0])) return kNoMatch;
    c == kAnyCharacter ? static_cast<void>(take_character(rest)) : rest.remove_prefix(1);
  }
  return text.size() - rest.size();
}

/// Where the first match of a piece ends.
std::size_t end_of_first(std::string_view text, std::string_view piece) {
  constexpr std::size_t kTriesPerCheckpoint = 1024;
  const std::string_view lead = piece.substr(0, piece.find(kAnyCharacter));
  std::size_t tries = 0;
  for (std::string_view rest = text; !rest.empty(); take_character(rest)) {
    const void* found = ::memmem(rest.data(), rest.size(), lead.data(), lead.size());
    if (found == nullptr) break;
    rest.remove_prefix(static_cast<std::size_t>(static_cast<const char*>(found) - rest.data()));
    if (const std::size_t end = end_of_piece(rest, piece); end != kNoMatch)
      return text.size() - rest.size() + end;
    if (++tries % kTriesPerCheckpoint == 0) checkpoint();
  }
  return piece.empty() ? 0 : kNoMatch;
}

bool ends_with_piece(std::string_view text, std::string_view piece) {
  std::size_t start = text.size();
  for (auto left = std::count_if(piece.begin(), piece.end(), starts_character); left > 0 && start > 0;)
    left -= starts_character(text[--start]) ? 1 : 0;
  return end_of_piece(text.substr(start), piece) == text.size() - start;
}

}  // namespace

LikePattern::LikePattern(std::string_view pattern, std::string_view escape, bool any_case)
    : any_case_(any_case), pieces_(1) {
  const auto expect = [](bool holds, const char* cause) {
    if (!holds) throw Error(ErrorKind::invalid_argument, cause);
  };
  expect(find_invalid_utf8(pattern) == std::string_view::npos, "the pattern is not UTF-8");
  expect(std::count_if(escape.begin(), escape.end(), starts_character) <= 1, "ESCAPE takes one character");
  for (std::string_view rest = pattern; !rest.empty();) {
    std::string_view character = take_character(rest);
    const bool escaped = character == escape;
    expect(!escaped || !rest.empty(), "the pattern ends with its escape character");
    if (escaped) character = take_character(rest);
    expect(!any_case || character.size() == 1 || unicode_locale() != nullptr,
           "ILIKE needs the system's locale C.UTF-8 for letters beyond ASCII");
    if (!escaped && character == "%") {
      if (pieces_.size() == 1 || !pieces_.back().empty()) pieces_.emplace_back();
    } else if (!escaped && character == "_") {
      pieces_.back() += kAnyCharacter;
    } else {
      pieces_.back() += any_case ? in_one_case(character) : character;
    }
  }
  find_prefixes();
}

void LikePattern::find_prefixes() {
  prefixes_.emplace_back();
  std::string_view rest = pieces_[0];
  for (std::string_view after = rest; !rest.empty() && rest[0] != kAnyCharacter; rest = after) {
    const std::string_view character = take_character(after);
    const std::vector<std::string> cases =
        any_case_ ? cases_of(character) : std::vector{std::string(character)};
    std::vector<std::string> longer;
    for (const std::string& prefix : prefixes_) {
      for (const std::string& next : cases) longer.push_back(prefix + next);
    }
    const auto is_too_long = [](const std::string& prefix) { return prefix.size() > kOrderedTextBytes; };
    if (longer.size() > kMostPrefixes || std::any_of(longer.begin(), longer.end(), is_too_long)) break;
    prefixes_ = std::move(longer);
  }
  std::sort(prefixes_.begin(), prefixes_.end());
  prefixes_suffice_ = rest.empty() && pieces_.size() == 2 && pieces_[1].empty();
}

bool LikePattern::matches(std::string_view text) const {
  return any_case_ ? matches_as_it_is(in_one_case(text)) : matches_as_it_is(text);
}

bool LikePattern::matches_as_it_is(std::string_view text) const {
  std::size_t end = end_of_piece(text, pieces_[0]);
  if (pieces_.size() == 1) return end == text.size();
  for (std::size_t piece = 1; end != kNoMatch; ++piece) {
    text.remove_prefix(end);
    if (piece + 1 == pieces_.size()) return ends_with_piece(text, pieces_[piece]);
    end = end_of_first(text, pieces_[piece]);
  }
  return false;
}

}  // namespace nnmdb::query
