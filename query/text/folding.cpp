#include "query/text/folding.h"

#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <span>
#include <utility>

namespace nnmdb::query {
namespace {

using CodeRange = std::pair<std::int32_t, std::int32_t>;

constexpr std::array<CodeRange, 17> kUnspaced{{
    {0x0e01, 0x0e4f},    // Thai, less its digits.
    {0x0e80, 0x0ecf},    // Lao.
    {0x1000, 0x103f},    // Myanmar.
    {0x1100, 0x11ff},    // Hangul's letters.
    {0x1780, 0x17df},    // Khmer.
    {0x3005, 0x303c},    // Marks of repetition, and numerals.
    {0x3040, 0x31ff},    // Kana, Bopomofo, and more of Hangul's letters.
    {0x3400, 0x9fff},    // Han.
    {0xa960, 0xa97f},    // Hangul.
    {0xac00, 0xd7ff},    // Hangul's syllables.
    {0xf900, 0xfaff},    // Han.
    {0xff66, 0xffdc},    // Narrow Katakana and Hangul.
    {0x1aff0, 0x1b16f},  // Old Kana.
    {0x20000, 0x3ffff},  // Han.
    {0x2e80, 0x2fdf},    // Its radicals, which text from PDF files has in place of the characters.
    {0x3220, 0x3247},    // The same in brackets,
    {0x3280, 0x32b0},    // and in circles.
}};
/// Letters that only complete the one before: Hangul's vowels and finals, and narrow Katakana's voicing.
constexpr std::array<CodeRange, 2> kCompleting{{{0x1160, 0x11ff}, {0xff9e, 0xff9f}}};
/// Those of Latin, Greek and Cyrillic, and the vowel signs of Hebrew and Arabic, with its stroke that
/// stretches. In other scripts, marks make the word.
constexpr std::array<CodeRange, 5> kAccents{
    {{0x0300, 0x036f}, {0x0591, 0x05c7}, {0x0640, 0x0640}, {0x064b, 0x065f}, {0x0670, 0x0670}}};
/// Unicode does not take these apart.
constexpr std::array<std::pair<char32_t, std::string_view>, 8> kPlainLetters{{{U'æ', "ae"},
                                                                              {U'ð', "d"},
                                                                              {U'ø', "o"},
                                                                              {U'đ', "d"},
                                                                              {U'ħ', "h"},
                                                                              {U'ı', "i"},
                                                                              {U'ł', "l"},
                                                                              {U'œ', "oe"}}};

constexpr std::int32_t kZeroWidthSpace = 0x200b;
constexpr std::int32_t kBreve = 0x0306;

bool is_among(std::span<const CodeRange> ranges, std::int32_t point) {
  return std::ranges::any_of(ranges,
                             [&](CodeRange range) { return range.first <= point && point <= range.second; });
}

const utf8proc_uint8_t* utf8_of(std::string_view text) {
  return reinterpret_cast<const utf8proc_uint8_t*>(text.data());
}

Character::Kind kind_of_point(std::int32_t point) {
  using Kind = Character::Kind;
  const utf8proc_property_t& property = *utf8proc_get_property(point);
  if (property.ignorable != 0) return point == kZeroWidthSpace ? Kind::separator : Kind::attached;
  const int category = property.category;
  if (category >= UTF8PROC_CATEGORY_MN && category <= UTF8PROC_CATEGORY_ME) return Kind::attached;
  const bool is_letter = category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_NO;
  if (point >= kUnspaced[0].first && (is_letter || category == UTF8PROC_CATEGORY_SO) &&
      is_among(kUnspaced, point))
    return is_among(kCompleting, point) ? Kind::attached : Kind::unspaced;
  return is_letter ? Kind::letter : Kind::separator;
}

/// Returns how many are left. Й is a letter of its own.
std::size_t drop_accents(std::span<std::int32_t> points) {
  std::size_t kept = 0;
  for (const std::int32_t point : points) {
    if (!is_among(kAccents, point) || (point == kBreve && kept > 0 && points[kept - 1] == U'и'))
      points[kept++] = point;
  }
  return kept;
}

}  // namespace

Character Character::of(std::string_view text) {
  utf8proc_int32_t point = 0;
  const utf8proc_ssize_t size = utf8proc_iterate(utf8_of(text), std::ssize(text), &point);
  if (size <= 0) return {Kind::separator, 1};
  return {kind_of_point(point), static_cast<std::size_t>(size)};
}

std::string_view Folder::unicode_version() { return utf8proc_unicode_version(); }

void Folder::normalise(std::string_view word, bool bare, std::string& out) {
  if (std::ranges::all_of(word, [](char c) { return (c >= 'a' && c <= 'z') || is_ascii_digit(c); })) {
    out = word;
    return;
  }
  const auto decompose = [&] {
    constexpr int kWays = UTF8PROC_DECOMPOSE | UTF8PROC_COMPAT | UTF8PROC_CASEFOLD | UTF8PROC_IGNORE;
    // NOLINTNEXTLINE(clang-analyzer-optin.core.EnumCastOutOfRange): they are flags.
    const auto ways = static_cast<utf8proc_option_t>(kWays);
    return utf8proc_decompose(utf8_of(word), std::ssize(word), points_.data(), std::ssize(points_), ways);
  };
  utf8proc_ssize_t count = decompose();
  if (count > std::ssize(points_)) {
    points_.resize(2 * static_cast<std::size_t>(count));
    count = decompose();
  }
  out.clear();
  if (count <= 0) return;
  if (bare) count = static_cast<utf8proc_ssize_t>(drop_accents({points_.begin(), points_.begin() + count}));
  count = utf8proc_normalize_utf32(points_.data(), count, UTF8PROC_COMPOSE);
  for (const std::int32_t point : std::span(points_.begin(), points_.begin() + count)) {
    const auto* plain = std::ranges::find(kPlainLetters, static_cast<char32_t>(point),
                                          [](const auto& one) { return one.first; });
    if (bare && plain != kPlainLetters.end()) {
      out += plain->second;
    } else if (std::array<utf8proc_uint8_t, 4> bytes{}; point > ' ') {
      out.append(bytes.begin(), bytes.begin() + utf8proc_encode_char(point, bytes.data()));
    }
  }
}

}  // namespace nnmdb::query
