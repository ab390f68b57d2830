#include "query/ranking/piece_search.h"

#include <algorithm>
#include <array>
#include <bit>

namespace nnmdb::query {
namespace {

/// If a filter leaves fewer than one row in this many, each of those is scored by itself.
constexpr std::size_t kRowsPerSelectedRow = 256;

class PieceSearch {
 public:
  PieceSearch(const TextPlan& plan, const SearchedPiece& searched, PhraseChecker& phrases, BestRows& best,
              TextStep& step)
      : plan_(plan),
        searched_(searched),
        phrases_(phrases),
        best_(best),
        step_(step),
        reader_(*searched.piece.table),
        drag_factor_(plan.drag_factor(searched.piece.table->header())) {}

  void run() {
    if (!find_words()) return;
    const Matches* matches = searched_.eligible.matches;
    if (matches != nullptr && matches->count * kRowsPerSelectedRow < reader_.table().rows())
      return score_selected_rows();
    for_each_range({0, reader_.table().rows()}, kWindowRows, [&](Range window) { search(window); });
  }

 private:
  struct QueryWord {
    std::size_t cursor;
    float peak;
    TextScore bound;  // In the window at hand.
  };
  struct Contender {
    Slot row;
    TextScore score;
  };

  /// Says whether the piece may have a hit.
  bool find_words() {
    std::optional<std::size_t> rarest_required;
    cursors_.reserve(std::min(plan_.terms.size(), kBlockRows));
    for (const TextPlan::Term& term : plan_.terms) {
      if (term.role == TextQuery::Role::excluded) continue;
      const auto entry = reader_.find(term.word);
      if (!entry && term.role == TextQuery::Role::required) return false;
      if (!entry) continue;
      const PostingCursor& cursor = cursors_.emplace_back(reader_, *entry);
      step_.postings += cursor.rows();
      if (term.role == TextQuery::Role::required &&
          (!rarest_required || cursor.rows() < cursors_[*rarest_required].rows()))
        rarest_required = words_.size();
      words_.push_back({words_.size(), term.peak, 0});
    }
    has_lead_ = rarest_required.has_value();
    if (has_lead_) std::swap(words_[*rarest_required], words_.back());
    // Those that give the least for the most work are the first to be only looked up.
    const auto worth = [&](const QueryWord& word) {
      return word.peak / static_cast<float>(cursors_[word.cursor].rows());
    };
    std::ranges::sort(std::span(words_).first(words_.size() - (has_lead_ ? 1 : 0)), {}, worth);
    return !words_.empty();
  }

  void score_selected_rows() {
    TextSheet& sheet = searched_.sheet;
    searched_.eligible.for_each([&](Slot slot) {
      if (!sheet.is_current(slot)) return;
      const std::size_t place = sheet.place_of(slot);
      if (place < searched_.piece.first || place >= searched_.piece.last()) return;
      ++step_.scored;
      best_.offer(whole_score(static_cast<Slot>(place - searched_.piece.first)),
                  {searched_.eligible.part, slot});
    });
  }

  void search(Range window) {
    TextScore rest = 0;  // What the words that are only looked up can add.
    read_.clear();
    looked_up_.clear();
    for (QueryWord& word : words_) {
      word.bound = TextPlan::bound(word.peak, drag_factor_ * cursors_[word.cursor].least_drag(window));
      if (word.bound == 0) continue;
      const bool is_read = has_lead_ ? &word == &words_.back() : rest + word.bound >= best_.least();
      (is_read ? read_ : looked_up_).push_back(&word);
      if (!is_read) rest += word.bound;
    }
    if (read_.empty() || (has_lead_ && rest + read_[0]->bound < best_.least())) return;

    lengths_ = reader_.lengths_from(window.first);
    const TextScore needed = best_.least() - std::min(rest, best_.least());
    read_.size() == 1 ? read_one(window, needed) : read_several(window, needed);
    if (searched_.live != nullptr || searched_.eligible.matches != nullptr) keep_eligible();
    for (auto word = looked_up_.rbegin(); word != looked_up_.rend() && count_ > 0; ++word)
      look_up(**word, best_.least() - std::min(rest -= (*word)->bound, best_.least()));
    for (const Contender& row : contenders()) {
      if (row.score < best_.least()) continue;
      best_.offer(plan_.is_plain ? row.score : whole_score(row.row),
                  {searched_.eligible.part, slot_of(row.row)});
    }
  }

  void read_one(Range window, TextScore needed) {
    PostingCursor& cursor = cursors_[read_[0]->cursor];
    std::size_t count = 0;
    std::size_t scored = 0;
    cursor.for_each(window, [&, peak = read_[0]->peak](Slot row) {
      contenders_[count] = {row, plan_.score(peak, cursor, length_of(row))};
      count += contenders_[count].score >= needed ? 1 : 0;
      ++scored;
    });
    count_ = count;
    step_.scored += scored;
  }

  void read_several(Range window, TextScore needed) {
    std::array<std::uint64_t, kWindowRows / 64> met = {};
    sums_.resize(kWindowRows);
    for (const QueryWord* word : read_) {
      PostingCursor& cursor = cursors_[word->cursor];
      cursor.for_each(window, [&, peak = word->peak](Slot row) {
        sums_[row % kWindowRows] += plan_.score(peak, cursor, length_of(row));
        met[row % kWindowRows / 64] |= std::uint64_t{1} << row % 64;
      });
    }
    std::size_t count = 0;
    std::size_t scored = 0;
    for (std::size_t word = 0; word < met.size(); ++word) {
      for (std::uint64_t rest = met[word]; rest != 0; rest &= rest - 1, ++scored) {
        const std::size_t at = word * 64 + static_cast<std::size_t>(std::countr_zero(rest));
        contenders_[count] = {static_cast<Slot>(window.first + at), std::exchange(sums_[at], 0)};
        count += contenders_[count].score >= needed ? 1 : 0;
      }
    }
    count_ = count;
    step_.scored += scored;
  }

  void keep_eligible() {
    const Matches* matches = searched_.eligible.matches;
    std::size_t count = 0;
    for (const Contender row : contenders()) {
      if ((searched_.live == nullptr || !searched_.live->has_gone(row.row)) &&
          (matches == nullptr || matches->rows.contains(slot_of(row.row))))
        contenders_[count++] = row;
    }
    count_ = count;
  }

  /// Adds a word's scores, and keeps the rows that then have what is needed.
  void look_up(const QueryWord& word, TextScore needed) {
    PostingCursor& cursor = cursors_[word.cursor];
    std::size_t count = 0;
    for (Contender row : contenders()) {
      if (cursor.find(row.row)) row.score += plan_.score(word.peak, cursor, length_of(row.row));
      contenders_[count] = row;
      count += row.score >= needed ? 1 : 0;
    }
    count_ = count;
  }

  TextScore whole_score(Slot row) {
    if (!whole_) whole_.emplace(plan_, searched_.sheet, searched_.piece, phrases_);
    return whole_->score(row, best_.least());
  }

  [[nodiscard]] std::span<Contender> contenders() { return std::span(contenders_).first(count_); }
  [[nodiscard]] Slot slot_of(Slot row) const { return searched_.sheet.slot_at(searched_.piece.first + row); }
  [[nodiscard]] std::uint16_t length_of(Slot row) const {
    return load<std::uint16_t>(lengths_ + row % kWindowRows * sizeof(std::uint16_t));
  }

  const TextPlan& plan_;
  const SearchedPiece& searched_;
  PhraseChecker& phrases_;
  BestRows& best_;
  TextStep& step_;
  TableReader reader_;
  float drag_factor_;
  std::vector<PostingCursor> cursors_;
  std::vector<QueryWord> words_;
  bool has_lead_ = false;  // Every hit has the last of the words, so no other needs to be read.
  std::optional<RowScorer> whole_;

  // Of the window at hand.
  std::vector<const QueryWord*> read_;
  std::vector<const QueryWord*> looked_up_;
  const std::byte* lengths_ = nullptr;
  std::vector<TextScore> sums_;
  std::array<Contender, kWindowRows> contenders_;
  std::size_t count_ = 0;
};

}  // namespace

void search_piece(const TextPlan& plan, const SearchedPiece& searched, PhraseChecker& phrases, BestRows& best,
                  TextStep& step) {
  PieceSearch(plan, searched, phrases, best, step).run();
}

}  // namespace nnmdb::query
