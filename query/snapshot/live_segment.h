#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "query/segment/revisions.h"
#include "query/segment/segment.h"
#include "storage/catalog/manifest.h"
#include "storage/runtime/slot_set.h"

namespace nnmdb::query {

/// A segment as one snapshot sees it.
struct LiveSegment {
  [[nodiscard]] std::size_t live_rows() const { return segment->size() - dead.size(); }

  [[nodiscard]] std::span<const std::shared_ptr<const RevisionFile>> revision_files() const {
    return revisions ? revisions->files() : std::span<const std::shared_ptr<const RevisionFile>>();
  }
  [[nodiscard]] RecentRows recent() const { return revisions ? revisions->recent() : RecentRows(); }

  /// Of all sheets, so the current ones have fewer.
  [[nodiscard]] std::size_t detail_bytes() const {
    std::size_t bytes = recent().bytes();
    for_each_index([&](const TermIndex& index, Current /*current*/) {
      if (const storage::Section* details = index.file().find_section(kDetailSection, 1))
        bytes += details->items;
    });
    return bytes;
  }

  /// Calls visit(const TextIndex&) for each sheet that is in a file.
  template <class Visit>
  void for_each_text_index(const Visit& visit) const {
    visit(own_text(*segment, revisions.get()));
    for (const auto& file : revision_files()) {
      if (!file->is_text_file()) visit(file->text());
    }
  }
  /// Whether all of those are stored as the settings say. With `any_analyser`, that may be another program's.
  [[nodiscard]] bool has_text_index(const storage::TextSettings& text, bool any_analyser = false) const {
    bool has = true;
    for_each_text_index([&](const TextIndex& index) {
      // An index is dropped unread, so that a damaged one can be.
      if (text.empty() || !index.is_stored()) {
        has &= text.empty() && !index.is_stored();
      } else {
        has &= any_analyser ? index.stored()->header().settings.has_same_words(text)
                            : index.fitting(text) != nullptr;
      }
    });
    return has;
  }

  // The terms of its rows, dead ones included, are those of both.

  /// Calls visit(const TermIndex&, Current) for each sheet that has an index. A posting counts only for a row
  /// that is current there.
  template <class Visit>
  void for_each_index(const Visit& visit) const {
    std::size_t sheet = 0;
    visit(segment->terms(), Current{revisions.get(), sheet});
    for (const auto& file : revision_files()) visit(file->terms(), Current{revisions.get(), ++sheet});
  }
  /// Calls visit(Slot, const RecentRow&) by ascending slot.
  template <class Visit>
  void for_each_recent(const Visit& visit) const {
    if (!revisions) return;
    for (const RecentRow& row : revisions->recent().rows()) visit(row.slot, row);
  }

  storage::SegmentEntry entry;
  std::shared_ptr<const Segment> segment;
  storage::SlotSet dead;
  std::shared_ptr<const Revisions> revisions = nullptr;  ///< Null if no row has been updated.
};

/// Reads the current details of a segment's rows.
class LiveDetailCursor {
 public:
  /// `revisions` may be null.
  LiveDetailCursor(const storage::SegmentFile& segment, std::shared_ptr<const Revisions> revisions,
                   std::size_t readahead = 0)
      : revisions_(std::move(revisions)), readahead_(readahead), own_(segment, readahead) {}
  explicit LiveDetailCursor(const LiveSegment& part, std::size_t readahead = 0)
      : LiveDetailCursor(part.segment->file(), part.revisions, readahead) {}

  // Each lasts until the next call.
  std::string_view encoded(Slot slot) {
    const auto [cursor, place] = locate(slot);
    return cursor != nullptr ? cursor->encoded(place) : revisions_->recent().find(slot)->encoded;
  }
  Details at(Slot slot) {
    const auto [cursor, place] = locate(slot);
    return cursor != nullptr ? cursor->at(place) : revisions_->recent().find(slot)->details();
  }

  /// See DetailCursor::prefetch().
  void prefetch(Slot slot, DetailCursor::Stage stage) {
    if (const auto [cursor, place] = locate(slot); cursor != nullptr) cursor->prefetch(place, stage);
  }

 private:
  /// No cursor for a recent row.
  std::pair<DetailCursor*, Slot> locate(Slot slot) {
    const std::size_t sheet = revisions_ ? revisions_->sheet_of(slot) : 0;
    if (sheet == 0) return {&own_, slot};
    if (sheet == revisions_->recent_sheet()) return {nullptr, slot};
    const RevisionFile& file = *revisions_->files()[sheet - 1];
    later_.resize(revisions_->files().size());
    std::optional<DetailCursor>& cursor = later_[sheet - 1];
    return {cursor ? &*cursor : &cursor.emplace(file.file(), readahead_ / later_.size()),
            file.place_of(slot)};
  }

  std::shared_ptr<const Revisions> revisions_;
  std::size_t readahead_;
  DetailCursor own_;
  std::vector<std::optional<DetailCursor>> later_;
};

}  // namespace nnmdb::query
