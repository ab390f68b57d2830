#include "query/text/text_query.h"

#include <algorithm>
#include <array>
#include <tuple>
#include <utility>

namespace nnmdb::query {
namespace {

using TypedRole = TextQuery::Role;

/// The size of whichever of the marks the text starts with, or 0.
template <std::size_t N>
std::size_t size_of_mark(std::string_view text, const std::array<std::string_view, N>& marks) {
  const auto found =
      std::ranges::find_if(marks, [&](std::string_view mark) { return text.starts_with(mark); });
  return found == marks.end() ? 0 : found->size();
}

/// Keyboards put curly quotes for straight ones.
std::size_t size_of_quote(std::string_view text) {
  if (!text.empty() && text[0] != '\xe2') return text[0] == '"' ? 1 : 0;
  return size_of_mark<3>(text, {"“", "”", "„"});
}

std::size_t size_of_space(std::string_view text) {
  if (!text.empty() && (text[0] & 0x80) == 0) return text[0] <= ' ' ? 1 : 0;
  return size_of_mark<2>(text, {"\u00a0", "\u3000"});
}

class TypedText {
 public:
  TypedText(std::string_view typed, Analyser& analyser) : typed_(typed), analyser_(analyser) {}

  std::vector<TextQuery::Clause> clauses() && {
    std::size_t plain = 0;
    bool after_space = true;
    for (std::size_t at = 0; at < typed_.size();) {
      const Marked marked = after_space && typed_[at] == '-' ? exclusion_at(at + 1) : phrase_at(at);
      if (marked.end == 0) {
        const std::size_t space = size_of_space(typed_.substr(at));
        after_space = space != 0;
        at += std::max<std::size_t>(space, 1);
        continue;
      }
      add(typed_.substr(plain, at - plain), TypedRole::optional);
      add(marked.words, typed_[at] == '-' ? TypedRole::excluded : TypedRole::required);
      plain = at = marked.end;
      after_space = false;
    }
    add(typed_.substr(plain), TypedRole::optional);
    return std::move(clauses_);
  }

 private:
  /// `end` is 0 for nothing.
  struct Marked {
    std::string_view words;
    std::size_t end = 0;
  };

  /// A quote that follows a digit is an inch, and one that is never closed is punctuation.
  [[nodiscard]] Marked phrase_at(std::size_t at) const {
    const std::size_t first = at + size_of_quote(typed_.substr(at));
    if (first == at || (at > 0 && is_ascii_digit(typed_[at - 1]))) return {};
    for (std::size_t end = first; end < typed_.size(); ++end) {
      if (const std::size_t quote = size_of_quote(typed_.substr(end)))
        return {typed_.substr(first, end - first), end + quote};
    }
    return {};
  }

  /// What follows a minus. Before a digit that is a sign, and before anything else but a word it is a dash.
  [[nodiscard]] Marked exclusion_at(std::size_t at) const {
    if (const Marked phrase = phrase_at(at); phrase.end != 0) return phrase;
    if (Character::of(typed_.substr(at)).kind == Character::Kind::separator || is_ascii_digit(typed_[at]))
      return {};
    std::size_t end = at;
    while (end < typed_.size() && size_of_space(typed_.substr(end)) == 0) ++end;
    return {typed_.substr(at, end - at), end};
  }

  /// Optional words are a clause each, and others are one phrase.
  void add(std::string_view words, TypedRole role) {
    const std::vector<Asked> terms = terms_of(words, role == TypedRole::optional);
    for (const Asked& one : terms) {
      if (role == TypedRole::optional || &one == terms.data())
        clauses_.push_back({.terms = {}, .role = role});
      clauses_.back().terms.push_back(
          {one.term, role == TypedRole::optional ? 0 : one.position - terms[0].position});
    }
  }

  struct Asked {
    std::string term;
    std::uint32_t position;
    std::size_t end;
  };

  /// The most telling terms: pairs in place of their characters, and with `names`, those in place of their
  /// parts.
  std::vector<Asked> terms_of(std::string_view words, bool names) {
    std::vector<Asked> terms;
    analyser_.for_each_word(words, [&](const Word& word) {
      if (word.kind == Word::Kind::bare || (word.kind == Word::Kind::name && !names)) return;
      if (word.kind == Word::Kind::character && !terms.empty() && terms.back().end == word.end) return;
      while (word.kind == Word::Kind::name && !terms.empty() && terms.back().end > word.begin)
        terms.pop_back();
      if (!terms.empty() && terms.back().position == word.position) terms.pop_back();
      terms.push_back({std::string(word.term), word.position, word.end});
    });
    return terms;
  }

  std::string_view typed_;
  Analyser& analyser_;
  std::vector<TextQuery::Clause> clauses_;
};

}  // namespace

TextQuery parse_text_query(std::string_view typed, Analyser& analyser) {
  std::vector<TextQuery::Clause> all = TypedText(typed, analyser).clauses();
  std::ranges::sort(all, [](const TextQuery::Clause& a, const TextQuery::Clause& b) {
    const auto parts = [](const TextQuery::Term& term) { return std::tie(term.text, term.offset); };
    return a.role != b.role ? a.role < b.role
                            : std::ranges::lexicographical_compare(a.terms, b.terms, {}, parts, parts);
  });
  TextQuery query;
  query.clauses.reserve(all.size());
  for (TextQuery::Clause& clause : all) {
    if (!query.clauses.empty() && query.clauses.back().role == clause.role &&
        query.clauses.back().terms == clause.terms) {
      ++query.clauses.back().repeats;
    } else {
      query.clauses.push_back(std::move(clause));
    }
  }
  return query;
}

}  // namespace nnmdb::query
