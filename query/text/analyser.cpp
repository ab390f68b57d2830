#include "query/text/analyser.h"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <utility>

#include "base/bytes.h"
#include "storage/runtime/checksum.h"

namespace nnmdb::query {
namespace {

/// Goes up with every change of the rules, here or in folding.cpp.
constexpr int kRulesVersion = 1;
/// Only so much of a word counts. Putting marks in order takes quadratic time.
constexpr std::size_t kMostWordBytes = 1024;
constexpr std::size_t kHashDigits = 16;

constexpr std::uint64_t in_each_byte(int byte) {
  return 0x0101010101010101U * static_cast<std::uint64_t>(byte);
}

/// Eight bytes from `at`, which is at most the size. Those beyond the end are 0.
std::uint64_t eight_bytes(std::string_view text, std::size_t at) {
  std::uint64_t bytes = 0;
  if (text.size() - at >= sizeof bytes) {
    std::memcpy(&bytes, text.data() + at, sizeof bytes);
  } else {
    std::memcpy(&bytes, text.data() + at, text.size() - at);
  }
  return bytes;
}

/// The high bit of each byte that is an ASCII letter or digit.
std::uint64_t ascii_letters(std::uint64_t bytes) {
  const auto between = [](std::uint64_t low, int first, int last) {
    return (low + in_each_byte(0x80 - first)) & ~(low + in_each_byte(0x7f - last));
  };
  const std::uint64_t low = bytes & in_each_byte(0x7f);
  return (between(low | in_each_byte(0x20), 'a', 'z') | between(low, '0', '9')) & ~bytes & in_each_byte(0x80);
}

/// Leaves the letters and digits that the bytes start with, in lower case, and returns their number.
std::size_t keep_leading_letters(std::uint64_t& bytes) {
  const std::uint64_t others = ~ascii_letters(bytes) & in_each_byte(0x80);
  bytes = (bytes | in_each_byte(0x20)) & (((others & (0 - others)) >> 7) - 1);
  return static_cast<std::size_t>(std::countr_zero(others)) / 8;
}

/// Backs up to the start of a character.
std::string_view at_most(std::string_view text, std::size_t size) {
  while (size > 0 && size < text.size() && (text[size] & 0xc0) == 0x80) --size;
  return text.substr(0, size);
}

std::uint64_t hash_of_text(std::string_view text) { return storage::checksum(text_bytes(text)); }

void shorten_term(std::string& term) {
  if (term.size() > kMaxTermBytes)
    term = fmt::format("{}{:016x}", at_most(term, kMaxTermBytes - kHashDigits), hash_of_text(term));
}

/// Whether what follows a word is underscores and another word, or a dot and a digit.
bool continues_name(std::string_view rest) {
  if (rest.starts_with('.')) return rest.size() > 1 && is_ascii_digit(rest[1]);
  const std::size_t next = std::min(rest.find_first_not_of('_'), rest.size());
  return next > 0 && Character::of(rest.substr(next)).kind == Character::Kind::letter;
}

/// The bytes of "++" or "#" that make C++ and C# names of their own.
std::size_t size_of_signs(std::string_view rest) {
  const std::size_t size = rest.starts_with("++") ? 2 : rest.starts_with('#') ? 1 : 0;
  return rest.substr(0, size) == "#" && Character::of(rest.substr(1)).kind == Character::Kind::letter ? 0
                                                                                                      : size;
}

}  // namespace

Analyser::Analyser(std::string_view language, std::size_t cache_bytes)
    : stemmer_(language), cache_(2 * (cache_bytes / (2 * sizeof(Known)))) {}

void Analyser::forget_memos() {
  for (Known& known : cache_) known.memo = 0;
}

void Analyser::start(std::string_view text) {
  text_ = text;
  at_ = 0;
  positions_ = 0;
  second_.clear();
  name_begin_.reset();
}

bool Analyser::next() {
  if (!second_.empty()) return take_second();
  const char after = at_ < text_.size() ? text_[at_] : ' ';
  if ((name_begin_ || after == '_' || after == '.') && take_name()) return true;
  while (at_ < text_.size()) {
    const std::uint64_t bytes = eight_bytes(text_, at_);
    const std::uint64_t starts = ascii_letters(bytes) | (bytes & in_each_byte(0x80));
    at_ += static_cast<std::size_t>(std::countr_zero(starts)) / 8;
    if (starts != 0 && (take_short_word() || take_any_word())) return true;
  }
  return false;
}

bool Analyser::take_short_word() {
  Spelling spelling{eight_bytes(text_, at_), 0};
  std::size_t size = keep_leading_letters(spelling[0]);
  if (size == 8) size += keep_leading_letters(spelling[1] = eight_bytes(text_, at_ + 8));
  const auto after = static_cast<unsigned char>(at_ + size < text_.size() ? text_[at_ + size] : ' ');
  if (after >= 0x80 || after == '+' || after == '#' || size == sizeof spelling) return false;
  if (cache_.empty()) {
    make_term({reinterpret_cast<const char*>(spelling.data()), size}, term_);
    return give(Word::Kind::word, at_ + size);
  }
  const std::uint64_t hash = (spelling[0] + spelling[1] * 0xc2b2ae3d27d4eb4fU) * 0x9e3779b97f4a7c15U;
  Known* known = &cache_[2 * ((hash >> 32) * (cache_.size() / 2) >> 32)];
  const auto is_it = [&] {
    return ((known->spelling[0] ^ spelling[0]) | (known->spelling[1] ^ spelling[1])) == 0;
  };
  if (!is_it()) {
    std::swap(known[0], known[1]);
    if (!is_it()) learn(spelling, size, *known);
    if (!is_it()) return false;
  }
  word_ = {{known->term.data(), known->size}, positions_++, Word::Kind::word, at_, at_ + size, &known->memo};
  at_ += size;
  return true;
}

void Analyser::learn(const Spelling& spelling, std::size_t size, Known& known) {
  make_term({reinterpret_cast<const char*>(spelling.data()), size}, term_);
  if (term_.empty() || term_.size() > known.term.size()) return;
  known = {.spelling = spelling, .size = static_cast<std::uint8_t>(term_.size())};
  term_.copy(known.term.data(), term_.size());
}

bool Analyser::take_any_word() {
  const Character first = Character::of(text_.substr(at_));
  if (first.kind == Character::Kind::unspaced) return take_character();
  if (first.kind != Character::Kind::letter) {
    at_ += first.size;
    return false;
  }
  const std::size_t end = end_of(at_, true);
  const std::string_view word = at_most(text_.substr(at_, end - at_), kMostWordBytes);
  if (const std::size_t signs = size_of_signs(text_.substr(end));
      signs != 0 && word.size() == 1 && !is_ascii_digit(word[0])) {
    folder_.fold(text_.substr(at_, 1 + signs), term_);
    return give(Word::Kind::word, end + signs);
  }
  if (stemmer_.needs_accents()) {
    folder_.fold(word, folded_);
    make_term(folded_, term_);
  }
  folder_.fold_bare(word, folded_);
  make_term(folded_, stemmer_.needs_accents() ? second_ : term_);
  if (second_ == term_ || term_.empty()) second_.clear();
  second_end_ = end;
  return give(Word::Kind::word, end);
}

bool Analyser::take_character() {
  const std::size_t end = end_of(at_, false);
  folder_.fold(at_most(text_.substr(at_, end - at_), kMostWordBytes), term_);
  term_.resize(at_most(term_, kMaxTermBytes / 2).size());
  if (!term_.empty() && Character::of(text_.substr(end)).kind == Character::Kind::unspaced) {
    second_end_ = end_of(end, false);
    folder_.fold(at_most(text_.substr(end, second_end_ - end), kMostWordBytes), folded_);
    if (!folded_.empty()) second_.assign(term_).append(at_most(folded_, kMaxTermBytes / 2));
  }
  return give(Word::Kind::character, end);
}

bool Analyser::take_second() {
  term_.swap(second_);
  second_.clear();
  no_memo_ = 0;
  word_.term = term_;
  word_.kind = word_.kind == Word::Kind::character ? Word::Kind::pair : Word::Kind::bare;
  word_.end = second_end_;
  return true;
}

bool Analyser::take_name() {
  const bool follows_word = at_ > 0 && (word_.kind == Word::Kind::word || word_.kind == Word::Kind::bare);
  if (follows_word && continues_name(text_.substr(at_))) {
    name_begin_ = name_begin_.value_or(word_.begin);
    return false;
  }
  if (!name_begin_) return false;
  const std::size_t begin = *std::exchange(name_begin_, std::nullopt);
  folder_.fold_bare(at_most(text_.substr(begin, at_ - begin), kMostWordBytes), term_);
  // A version is the same with and without its v.
  if (term_.size() > 1 && term_[0] == 'v' && is_ascii_digit(term_[1])) term_.erase(0, 1);
  shorten_term(term_);
  no_memo_ = 0;
  word_ = {term_, word_.position, Word::Kind::name, begin, at_, &no_memo_};
  return term_.size() > 1;
}

// A word with a digit is a name, whose ending is no suffix.
void Analyser::make_term(std::string_view word, std::string& term) {
  const bool is_name = word.empty() || std::ranges::any_of(word, is_ascii_digit);
  folder_.fold_bare(is_name ? word : stemmer_.stem(word), term);
  shorten_term(term);
}

std::size_t Analyser::end_of(std::size_t at, bool letters) const {
  Character next = Character::of(text_.substr(at));
  do {
    at += next.size;
    next = Character::of(text_.substr(at));
  } while (next.kind == Character::Kind::attached || (letters && next.kind == Character::Kind::letter));
  return at;
}

bool Analyser::give(Word::Kind kind, std::size_t end) {
  const std::size_t begin = std::exchange(at_, end);
  if (term_.empty()) {
    name_begin_.reset();
    return false;
  }
  no_memo_ = 0;
  word_ = {term_, positions_++, kind, begin, end, &no_memo_};
  return true;
}

std::uint64_t analyser_version(std::string_view language) {
  return hash_of_text(
      fmt::format("{} {} {}", kRulesVersion, Folder::unicode_version(), Stemmer(language).fingerprint()));
}

}  // namespace nnmdb::query
