#pragma once

#include <cstddef>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "query/postings/text_index.h"
#include "query/snapshot/buffer.h"
#include "query/snapshot/live_segment.h"
#include "query/text/text_query.h"

namespace nnmdb::query {

/// The buffer, or one sheet of a segment (query/segment/revisions.h), as text search reads it. Its rows have
/// consecutive *places*, in the order of their slots. For one thread.
class TextSheet {
 public:
  TextSheet(const LiveSegment& part, std::size_t sheet);
  explicit TextSheet(const Buffer& buffer);

  [[nodiscard]] Range places() const { return places_; }
  /// Visits the stored index if that fits, and otherwise pieces that are made from the text.
  void for_each_piece(const storage::TextSettings& settings, const std::function<void(TextPiece)>& visit);

  /// Whether a piece stands in for an index that should have been stored.
  [[nodiscard]] bool lacks_index(TextPiece piece) const {
    return part_ != nullptr && !is_recent() && piece.table->file() == nullptr;
  }

  /// kNoSlot outside places().
  Slot slot_at(std::size_t place);
  /// Of a row that is current here.
  [[nodiscard]] std::size_t place_of(Slot slot) const;
  [[nodiscard]] bool is_current(Slot slot) const {
    return part_ == nullptr || Current{part_->revisions.get(), sheet_}(slot);
  }
  /// Lasts until the next call.
  std::string_view attributes(std::size_t place);

  /// Null if every row of the piece is live and current. The sheet is that of a commit.
  std::shared_ptr<const LiveText> live_text(TextPiece piece, storage::Budget& budget);

  /// See FilterSource::mark_words().
  void mark(const storage::TextSettings& settings, std::optional<std::size_t> field,
            std::span<const TextQuery::Term> terms, storage::Bitmap& rows);

 private:
  [[nodiscard]] bool is_recent() const { return sheet_ > 0 && file_ == nullptr; }
  storage::Bitmap gone_rows(TextPiece piece, storage::Budget& budget);

  const Buffer* buffer_ = nullptr;
  const LiveSegment* part_ = nullptr;
  std::size_t sheet_ = 0;
  const RevisionFile* file_ = nullptr;
  Range places_;
  std::optional<storage::SectionCursor> slots_;
  std::optional<DetailCursor> details_;
};

}  // namespace nnmdb::query
