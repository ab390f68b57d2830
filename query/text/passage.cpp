#include "query/text/passage.h"

#include <algorithm>

namespace nnmdb::query {
namespace {

bool is_within_character(std::string_view text, std::size_t at) {
  return at < text.size() && (text[at] & 0xc0) == 0x80;
}

/// Each moves by up to `count` characters, and takes those from it.
std::size_t step_on(std::string_view text, std::size_t at, std::size_t& count) {
  for (; count > 0 && at < text.size(); --count) {
    while (is_within_character(text, ++at)) {
    }
  }
  return at;
}

std::size_t step_back(std::string_view text, std::size_t at, std::size_t& count) {
  for (; count > 0 && at > 0; --count) {
    --at;
    while (at > 0 && is_within_character(text, at)) --at;
  }
  return at;
}

std::size_t characters_of(std::string_view text) {
  return static_cast<std::size_t>(std::ranges::count_if(text, [](char c) { return (c & 0xc0) != 0x80; }));
}

}  // namespace

PassageFinder::PassageFinder(const TextQuery& query, Analyser& analyser, std::size_t characters)
    : analyser_(analyser), characters_(characters) {
  for (const TextQuery::Clause& clause : query.clauses) {
    if (clause.role == TextQuery::Role::excluded) continue;
    for (const TextQuery::Term& term : clause.terms) terms_.push_back(term.text);
  }
  std::ranges::sort(terms_);
}

std::vector<PassageFinder::Match> PassageFinder::matches_in(std::string_view text) {
  std::vector<Match> matches;
  analyser_.for_each_word(text, [&](const Word& word) {
    const auto found = std::ranges::lower_bound(terms_, word.term);
    if (found == terms_.end() || *found != word.term) return;
    while (!matches.empty() && matches.back().begin >= word.begin) matches.pop_back();
    matches.push_back({word.begin, word.end, static_cast<std::size_t>(found - terms_.begin())});
  });
  return matches;
}

// Long terms are the rare ones, so each counts by its length.
bool PassageFinder::offer(std::string_view text) {
  const std::vector<Match> matches = matches_in(text);
  std::vector<std::size_t> held(terms_.size());
  Match best{0, 0, 0};
  const std::size_t best_before = best_;
  std::size_t worth = 0;
  std::size_t span = 0;  // In characters, from the start of the first to the start of the last.
  for (std::size_t first = 0, last = 0; last < matches.size(); ++last) {
    const auto gap_before = [&](std::size_t index) {
      return characters_of(
          text.substr(matches[index - 1].begin, matches[index].begin - matches[index - 1].begin));
    };
    const Match& newest = matches[last];
    if (held[newest.term]++ == 0) worth += terms_[newest.term].size();
    if (last > 0) span += gap_before(last);
    const std::size_t own = characters_of(text.substr(newest.begin, newest.end - newest.begin));
    for (; first < last && span + own > characters_; span -= gap_before(++first)) {
      if (--held[matches[first].term] == 0) worth -= terms_[matches[first].term].size();
    }
    if (worth <= best_) continue;
    best_ = worth;
    best = {matches[first].begin, newest.end, 0};
  }
  if (best_ == best_before && (text.empty() || !pieces_.empty())) return false;
  cut(text, matches, best.begin, best.end);
  return true;
}

void PassageFinder::cut(std::string_view text, const std::vector<Match>& matches, std::size_t begin,
                        std::size_t end) {
  std::size_t spare = characters_;
  const std::size_t kept_end = step_on(text.substr(0, end), begin, spare);
  std::size_t before = spare / 3;
  spare -= before;
  std::size_t from = step_back(text, begin, before);
  spare += before;
  std::size_t to = step_on(text, kept_end, spare);
  from = step_back(text, from, spare);
  // Whole words, where there are spaces to cut at.
  if (const std::size_t space = text.find(' ', from - 1); from > 0 && space < begin) from = space + 1;
  if (const std::size_t space = text.rfind(' ', to);
      to < text.size() && space < text.size() && space >= kept_end)
    to = space;

  pieces_ = {from > 0 ? "…" : ""};
  for (const Match& match : matches) {
    if (match.begin >= to || match.end <= from) continue;
    if (match.begin > from || pieces_.size() == 1) {
      pieces_.back() += text.substr(from, std::max(match.begin, from) - from);
      from = std::max(match.begin, from);
      pieces_.resize(pieces_.size() + 2);
    }
    pieces_[pieces_.size() - 2] += text.substr(from, std::min(match.end, to) - from);
    from = std::min(match.end, to);
  }
  pieces_.back().append(text.substr(from, to - from)).append(to < text.size() ? "…" : "");
}

}  // namespace nnmdb::query
