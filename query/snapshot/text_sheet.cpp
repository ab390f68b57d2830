#include "query/snapshot/text_sheet.h"

#include <algorithm>
#include <vector>

#include "query/postings/posting_cursor.h"

namespace nnmdb::query {

TextSheet::TextSheet(const LiveSegment& part, std::size_t sheet) : part_(&part), sheet_(sheet) {
  if (sheet > 0 && sheet <= part.revision_files().size()) file_ = part.revision_files()[sheet - 1].get();
  places_.last = sheet == 0    ? part.segment->size()
                 : is_recent() ? part.recent().rows().size()
                               : file_->slots().size();
}

TextSheet::TextSheet(const Buffer& buffer)
    : buffer_(&buffer), places_{buffer.first_row(), buffer.first_row() + buffer.size()} {}

void TextSheet::for_each_piece(const storage::TextSettings& settings,
                               const std::function<void(TextPiece)>& visit) {
  if (places_.size() == 0) return;
  TextPieces::Rows rows{places_, places_.last, [this](std::size_t place) { return attributes(place); }};
  if (buffer_ != nullptr) {
    rows.lasting = places_.first + buffer_->committed_rows();
    return buffer_->text().for_each(settings, rows, visit);
  }
  if (is_recent()) return part_->revisions->recent_text().for_each(settings, rows, visit);
  const TextIndex& index =
      file_ != nullptr ? file_->text() : own_text(*part_->segment, part_->revisions.get());
  const TextTable* table = index.fitting(settings);
  table != nullptr ? visit({table, 0}) : index.pieces().for_each(settings, rows, visit);
}

Slot TextSheet::slot_at(std::size_t place) {
  if (place < places_.first || place >= places_.last) return kNoSlot;
  if (sheet_ == 0) return static_cast<Slot>(place - places_.first);
  if (is_recent()) return part_->revisions->recent().rows()[place].slot;
  if (!slots_) slots_ = file_->slots_in_order();
  return part_->segment->checked(load<Slot>(slots_->at(place)));
}

std::size_t TextSheet::place_of(Slot slot) const {
  if (sheet_ == 0) return places_.first + slot;
  if (!is_recent()) return file_->place_of(slot);
  const RecentRows& recent = part_->revisions->recent();
  return static_cast<std::size_t>(recent.find(slot) - recent.rows().data());
}

std::string_view TextSheet::attributes(std::size_t place) {
  if (buffer_ != nullptr) return buffer_->details(slot_at(place)).attributes;
  if (is_recent()) return part_->revisions->recent().rows()[place].details().attributes;
  if (!details_) details_.emplace(file_ != nullptr ? file_->file() : part_->segment->file());
  return details_->at(static_cast<Slot>(place)).attributes;
}

storage::Bitmap TextSheet::gone_rows(TextPiece piece, storage::Budget& budget) {
  storage::Bitmap gone(budget, piece.table->rows());
  const storage::SlotSet& dead = part_ != nullptr ? part_->dead : buffer_->dead();
  if (part_ != nullptr && sheet_ == 0) {
    const auto add = [&](const storage::SlotSet& slots) {
      for (std::size_t slot = next_slot(slots, piece.first); slot < piece.last();
           slot = next_slot(slots, slot + 1))
        gone.insert(static_cast<Slot>(slot - piece.first));
    };
    add(dead);
    if (part_->revisions) add(part_->revisions->slots());
    return gone;
  }
  for (Slot row = 0; row < gone.slots(); ++row) {
    if (const Slot slot = slot_at(piece.first + row);
        slot == kNoSlot || dead.contains(slot) || !is_current(slot))
      gone.insert(row);
  }
  return gone;
}

std::shared_ptr<const LiveText> TextSheet::live_text(TextPiece piece, storage::Budget& budget) {
  const bool is_whole =
      part_ != nullptr
          ? part_->dead.size() == 0 && (!part_->revisions || part_->revisions->slots().size() == 0)
          : buffer_->dead().size() == 0 && piece.first >= places_.first && piece.last() <= places_.last;
  if (is_whole) return nullptr;
  // From commit to commit rows only die, and a log of updates only grows or starts again.
  const TextTable::Moment moment =
      part_ != nullptr
          ? TextTable::Moment{part_->dead.size(), part_->entry.updates.log, part_->entry.updates.batches}
          : TextTable::Moment{buffer_->dead().size(), places_.first, std::min(places_.last, piece.last())};
  return piece.table->live_at(moment, [&] { return gone_rows(piece, budget); });
}

void TextSheet::mark(const storage::TextSettings& settings, std::optional<std::size_t> field,
                     std::span<const TextQuery::Term> terms, storage::Bitmap& rows) {
  for_each_piece(settings, [&](TextPiece piece) {
    TableReader reader(*piece.table);
    std::vector<PostingCursor> cursors;
    for (const TextQuery::Term& term : terms) {
      const auto word = reader.find(hash_of_word(term.text));
      if (!word) return;
      cursors.emplace_back(reader, *word);
    }
    std::ranges::sort(cursors, {}, &PostingCursor::rows);
    for_each_range({0, piece.table->rows()}, 64 * kWindowRows, [&](Range some) {
      cursors[0].for_each(some, [&](Slot row) {
        for (std::size_t term = 0; term < cursors.size(); ++term) {
          if ((term > 0 && !cursors[term].find(row)) || (field && cursors[term].count(*field) == 0)) return;
        }
        if (const Slot slot = slot_at(piece.first + row); slot != kNoSlot) rows.insert(slot);
      });
    });
  });
}

}  // namespace nnmdb::query
