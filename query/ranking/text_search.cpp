#include "query/ranking/text_search.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <numeric>
#include <utility>

#include "base/ensure.h"
#include "query/ranking/piece_search.h"

namespace nnmdb::query {
namespace {

/// What the two cursors of a term take, with their blocks.
constexpr std::size_t kMemoryForTerm = 2 * kKiB;

bool is_excluded(const TextQuery::Clause& clause) { return clause.role == TextQuery::Role::excluded; }

}  // namespace

TextSearch::TextSearch(const Snapshot& snapshot, const TextQuery& query, storage::Budget& budget)
    : snapshot_(snapshot), query_(query), budget_(budget), phrases_(query, snapshot.settings.text) {
  if (snapshot.settings.text.empty()) {
    throw Error(ErrorKind::invalid_argument,
                "the database has no text index: name the fields to search with index_text");
  }
  snapshot.prepare_for_search();
  std::vector<std::uint32_t> parts(snapshot.segments.size());
  std::iota(parts.begin(), parts.end(), 0);
  std::ranges::sort(parts, std::greater(),
                    [&](std::uint32_t part) { return snapshot.segments[part].live_rows(); });
  for (const std::uint32_t part : parts) {
    const LiveSegment& live = snapshot.segments[part];
    for (std::size_t sheet = 0; sheet <= (live.revisions ? live.revisions->recent_sheet() : 0); ++sheet)
      sheets_.push_back({part, {live, sheet}});
  }
  sheets_.push_back({Place::kBuffer, TextSheet(snapshot.buffer)});
  std::erase_if(sheets_, [](const Sheet& sheet) { return sheet.text.places().size() == 0; });

  std::vector<WordHash> words;
  for (const TextQuery::Clause& clause : query.clauses) {
    for (const TextQuery::Term& term : clause.terms)
      words.push_back(is_excluded(clause) ? kAnyWord : hash_of_word(term.text));
  }
  statistics_.term_rows.resize(words.size());
  for (Sheet& sheet : sheets_)
    sheet.text.for_each_piece(snapshot.settings.text,
                              [&](TextPiece piece) { count_words(sheet.text, piece, words); });
  const auto absent = static_cast<std::size_t>(std::ranges::count(statistics_.term_rows, 0U));
  cursors_ = budget.charge((words.size() - absent) * kMemoryForTerm);
  plan_.emplace(query, snapshot.settings.text, statistics_);
}

void TextSearch::count_words(TextSheet& sheet, TextPiece piece, std::span<const WordHash> words) {
  const auto live = sheet.live_text(piece, budget_);
  statistics_.rows += live ? live->texts() : piece.table->header().texts;
  statistics_.length += live ? live->length() : piece.table->header().length;
  TableReader reader(*piece.table);
  std::optional<PostingCursor> cursor;
  for (std::size_t term = 0; term < words.size(); ++term) {
    const auto word = words[term] != kAnyWord ? reader.find(words[term]) : std::nullopt;
    if (!word) continue;
    checkpoint();
    cursor ? cursor->open(*word) : static_cast<void>(cursor.emplace(reader, *word));
    statistics_.term_rows[term] += cursor->rows() - (live ? live->gone_with(*cursor, *word) : 0);
  }
}

void TextSearch::use_statistics(TextStatistics statistics) {
  if (statistics.term_rows.size() != statistics_.term_rows.size()) {
    throw Error(ErrorKind::invalid_argument,
                fmt::format("the statistics are of {} terms, but the query has {}",
                            statistics.term_rows.size(), statistics_.term_rows.size()));
  }
  statistics_ = std::move(statistics);
  plan_.emplace(query_, snapshot_.settings.text, statistics_);
}

std::vector<TextHit> TextSearch::top(std::size_t k, const Selection* selection,
                                     std::vector<TextStep>* steps) {
  std::vector<TextHit> hits;
  if (k == 0) return hits;
  const Selection all(snapshot_, SearchOptions(), budget_);
  BestRows best(snapshot_, k);
  TextStep step;
  for (auto sheet = sheets_.begin(); sheet != sheets_.end(); ++sheet) {
    const Eligible eligible = (selection != nullptr ? *selection : all).eligible(sheet->part);
    ensure(eligible.accept == nullptr, "the selection is settled");
    const std::uint64_t checks = phrases_.checks();
    sheet->text.for_each_piece(snapshot_.settings.text, [&](TextPiece piece) {
      const auto live = sheet->text.live_text(piece, budget_);
      search_piece(*plan_, {sheet->text, piece, live.get(), eligible}, phrases_, best, step);
      if (sheet->text.lacks_index(piece)) step.unindexed_rows += piece.table->rows();
    });
    step.phrase_checks += phrases_.checks() - checks;
    if (steps == nullptr || (sheet + 1 != sheets_.end() && sheet[1].part == sheet->part)) continue;
    if (sheet->part != Place::kBuffer)
      step.segment = std::filesystem::path(snapshot_.segments[sheet->part].segment->file().name()).filename();
    step.rows = eligible.size - eligible.dead.size();
    steps->push_back(std::exchange(step, {}));
  }
  best.finish([&](const BestRows::Entry& entry, Key key) {
    hits.push_back({plan_->to_float(entry.score), key, entry.place});
  });
  return hits;
}

std::vector<float> TextSearch::scores(std::span<const Place> places) {
  std::vector<float> found(places.size());
  std::vector<std::pair<std::size_t, std::size_t>>
      own;  // Places in a sheet, and among those that were asked.
  for (Sheet& sheet : sheets_) {
    own.clear();
    for (std::size_t index = 0; index < places.size(); ++index) {
      if (places[index].part == sheet.part && sheet.text.is_current(places[index].slot))
        own.emplace_back(sheet.text.place_of(places[index].slot), index);
    }
    if (own.empty()) continue;
    std::ranges::sort(own);
    auto next = own.begin();
    sheet.text.for_each_piece(snapshot_.settings.text, [&](TextPiece piece) {
      if (next == own.end() || next->first >= piece.last()) return;
      RowScorer scorer(*plan_, sheet.text, piece, phrases_);
      for (; next != own.end() && next->first < piece.last(); ++next)
        found[next->second] = plan_->to_float(scorer.score(static_cast<Slot>(next->first - piece.first)));
    });
  }
  return found;
}

RowTest without_excluded(const Snapshot& snapshot, const TextQuery& query, storage::Budget& budget) {
  if (std::ranges::none_of(query.clauses, is_excluded)) return nullptr;
  return [&settings = snapshot.settings.text, &query, &budget](FilterSource& source) {
    storage::Bitmap rows(budget, source.size(), true);
    PhraseChecker phrases(query, settings);
    for (std::size_t clause = 0; clause < query.clauses.size(); ++clause) {
      if (!is_excluded(query.clauses[clause])) continue;
      const std::vector<TextQuery::Term>& terms = query.clauses[clause].terms;
      storage::Bitmap with_terms(budget, source.size());
      ensure(source.mark_words(settings, std::nullopt, terms, with_terms), "a snapshot's rows have an index");
      with_terms.intersect(rows);
      for (std::size_t at = with_terms.next(0); at < with_terms.slots(); at = with_terms.next(at + 1)) {
        const auto slot = static_cast<Slot>(at);
        if (terms.size() > 1) checkpoint();
        if (terms.size() == 1 || phrases.check(source.attributes(slot)).has(clause)) rows.erase(slot);
      }
    }
    return rows;
  };
}

}  // namespace nnmdb::query
