#pragma once

// An updated row keeps its segment and its slot, and so its place in the graph. Its new details are on a
// later *sheet* of that segment, until compaction folds them in. Sheet 0 is the segment itself, then come a
// few revision files, and last the recent rows. The last sheet that has a row is the *current* one for it.

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "query/segment/details.h"
#include "query/segment/segment.h"
#include "query/segment/term_index.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::query {

/// The ascending slots of a revision file's rows. Its details are in that order.
inline constexpr const char* kRevisedSection = "revised";

/// The first member from `slot` on, or kNoSlot.
Slot next_slot(const storage::SlotSet& slots, std::size_t slot);

template <class Visit>
void for_each_slot(const storage::SlotSet& slots, const Visit& visit) {
  for (Slot slot = next_slot(slots, 0); slot != kNoSlot; slot = next_slot(slots, std::size_t{slot} + 1))
    visit(slot);
}

/// New details for some rows of a segment, and their terms. The files below it stay the same for its life.
/// Thread-safe.
class RevisionFile {
 public:
  /// `rows` are those of the segment. See SegmentFile for `spare_directory`.
  RevisionFile(const std::filesystem::path& path, const storage::SegmentSeal& seal, std::size_t rows,
               storage::Disk& disk, storage::Budget& budget, Bytes spare_directory = {});

  [[nodiscard]] const storage::SegmentFile& file() const { return file_; }
  /// Its postings are slots of the segment.
  [[nodiscard]] const TermIndex& terms() const { return terms_; }
  [[nodiscard]] const storage::SlotSet& slots() const { return slots_; }
  /// Reads those as Slot items. It is no text file.
  [[nodiscard]] storage::SectionCursor slots_in_order() const { return {file_, *revised_}; }
  /// A *text file* revises no row, and has the text index of the segment's own sheet.
  [[nodiscard]] bool is_text_file() const { return revised_ == nullptr; }
  [[nodiscard]] const TextIndex& text() const { return text_; }
  /// Where a DetailCursor on the file finds one of the slots.
  [[nodiscard]] Slot place_of(Slot slot) const;

  void try_map() const { file_.try_map(budget_, {0, file_.bytes()}); }

 private:
  storage::Budget& budget_;
  storage::SegmentFile file_;
  const storage::Section* revised_;
  TermIndex terms_;
  TextIndex text_;
  storage::SlotSet slots_;
  std::vector<Slot> before_page_;  // How many of the slots.
};

/// A row's details in memory, with its terms in no order.
struct RecentRow {
  /// Adds a row to a batch for RecentRows::with().
  static void encode(Encoder& batch, Slot slot, Key key, std::string_view details) {
    batch.put(slot).put(key).put_array(details);
  }
  /// The next row of a batch, without its terms.
  static RecentRow decode(Decoder& batch) {
    return {batch.get<Slot>(), batch.get<Key>(), batch.get_text(), {}};
  }

  [[nodiscard]] Details details() const { return Details::decode(encoded).value_or(Details{}); }

  template <class Visit>
  void for_each_term(const Visit& visit) const {
    for (std::string_view rest = terms; !rest.empty();) {
      const std::string_view term =
          rest.substr(sizeof(std::uint16_t), load<std::uint16_t>(text_bytes(rest).data()));
      rest.remove_prefix(sizeof(std::uint16_t) + term.size());
      visit(term);
    }
  }

  Slot slot;
  Key key;
  std::string_view encoded;
  std::string_view terms;  ///< Each after its length.
};

/// A few rows by ascending slot. They never change, and a copy shares them.
class RecentRows {
 public:
  /// These rows and those of a batch, where the last for a slot wins. Slots are below `slots`. Faults of the
  /// batch are reported as damage to `file`.
  [[nodiscard]] RecentRows with(Bytes batch, std::size_t slots, const std::string& file,
                                storage::Budget& budget) const;
  /// The batch that makes these rows of `earlier`, which has no others.
  [[nodiscard]] Encoder since(const RecentRows& earlier) const;

  [[nodiscard]] std::span<const RecentRow> rows() const {
    return held_ ? held_->rows : std::span<const RecentRow>();
  }
  /// Null if there is none.
  [[nodiscard]] const RecentRow* find(Slot slot) const;
  /// The memory that they take.
  [[nodiscard]] std::size_t bytes() const { return held_ ? held_->bytes : 0; }

 private:
  struct Held {
    std::size_t bytes;
    storage::Charge charge;
    std::vector<RecentRow> rows;
    std::string texts = {};
  };

  std::shared_ptr<const Held> held_;
};

/// The later sheets of a segment, as of one commit. Thread-safe.
class Revisions {
 public:
  using Files = std::vector<std::shared_ptr<const RevisionFile>>;

  /// `earlier` may be null, and saves work if it has the same files.
  Revisions(Files files, RecentRows recent, const Revisions* earlier, storage::Budget& budget);

  /// The oldest first.
  [[nodiscard]] const Files& files() const { return files_; }
  [[nodiscard]] const RecentRows& recent() const { return recent_; }
  [[nodiscard]] std::size_t recent_sheet() const { return files_.size() + 1; }
  /// The rows that any of them has.
  [[nodiscard]] const storage::SlotSet& slots() const { return slots_; }

  /// The current one.
  [[nodiscard]] std::size_t sheet_of(Slot slot) const {
    return slots_.contains(slot) ? later_sheet_of(slot) : 0;
  }

  /// The answers of the latest few filters over all sheets.
  [[nodiscard]] const MatchCache& answers() const { return answers_; }
  [[nodiscard]] const TextPieces& recent_text() const { return recent_text_; }

 private:
  [[nodiscard]] std::size_t later_sheet_of(Slot slot) const;

  Files files_;
  RecentRows recent_;
  storage::SlotSet slots_;
  MatchCache answers_;
  TextPieces recent_text_;
};

/// The text index of a segment's own sheet: that of its text file, if it has one. `revisions` may be null.
const TextIndex& own_text(const Segment& segment, const Revisions* revisions);

/// Says whether one sheet is the current one for a row.
struct Current {
  [[nodiscard]] bool operator()(Slot slot) const { return all() || revisions->sheet_of(slot) == sheet; }
  /// Whether it is the only sheet.
  [[nodiscard]] bool all() const { return revisions == nullptr; }

  const Revisions* revisions = nullptr;
  std::size_t sheet = 0;
};

}  // namespace nnmdb::query
