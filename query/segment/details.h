#pragma once

// The parts of rows whose length varies, and the sections of a segment that hold them.

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "query/metric/row_metric.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

/// The encoded Details of all rows by slot, and the offset at which each row's end. Missing if no row has
/// any.
inline constexpr const char* kDetailSection = "details";
inline constexpr const char* kDetailEndSection = "detail_ends";
/// The text ids in ascending order, each after a NameHead.
inline constexpr const char* kNameSection = "names";

struct NameHead {
  Slot slot;
  std::uint32_t size;
};

struct Details {
  /// Nothing for bytes that encode() cannot have written.
  static std::optional<Details> decode(std::string_view bytes);
  /// A row without details takes no bytes.
  void encode(std::string& out) const;

  std::string_view name;  ///< The id, if it is text.
  std::string_view attributes;
  std::string_view whole = {};  ///< The shuffled members, if the row is partial (query/metric/sets.h).
};

/// Reads the details of a segment's rows.
class DetailCursor {
 public:
  /// A read waits for memory twice: for where the details are, and for their bytes.
  enum class Stage : std::uint8_t { place, bytes };

  explicit DetailCursor(const storage::SegmentFile& file, std::size_t readahead = 0);

  /// Starts loading from a map what a read will need. Scattered rows wait together if all take the first
  /// stage, and then all the second. It ends the life of what earlier calls have returned.
  void prefetch(Slot slot, Stage stage);

  // Each lasts until the next call.
  std::string_view encoded(Slot slot);
  Details at(Slot slot);
  /// Of the row at `slot`, without a read unless it is partial.
  std::string_view whole(const RowMetric& measure, const std::byte* row, Slot slot) {
    return measure.is_partial(row) ? at(slot).whole : std::string_view();
  }

 private:
  Range bytes_of_row(Slot slot);

  const storage::SegmentFile* file_;
  bool mapped_ = false;
  std::optional<storage::SectionCursor> ends_;
  std::optional<storage::SectionCursor> bytes_;
  std::string held_;
};

/// Reads a segment's text ids in ascending order.
class NameCursor {
 public:
  NameCursor(const storage::SegmentFile& file, std::size_t rows);

  /// Moves to the first or the next. False at the end.
  bool next();

  [[nodiscard]] const std::string& name() const { return name_; }
  [[nodiscard]] Slot slot() const { return slot_; }

 private:
  const storage::SegmentFile* file_;
  std::size_t rows_;
  storage::SectionCursor bytes_;
  std::size_t offset_ = 0;
  std::string name_;
  Slot slot_ = 0;
};

}  // namespace nnmdb::query
