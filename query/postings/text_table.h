#pragma once

// The text index of some rows that never change, numbered from 0. It lies in sections of a file, or in memory
// in the same form. docs/format.md has the bytes.

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "query/postings/bm25.h"
#include "query/postings/posting.h"
#include "storage/catalog/text_settings.h"
#include "storage/runtime/bitmap.h"
#include "storage/segment/segment_file.h"

namespace nnmdb::query {

inline constexpr const char* kTextHeaderSection = "text_header";

struct TextHeader {
  static TextHeader decode(Bytes bytes, const std::string& file);
  [[nodiscard]] Encoder encode() const;

  [[nodiscard]] Bm25 bm25() const { return {texts, length}; }

  storage::TextSettings settings;
  std::uint64_t analyser = 0;  ///< Its analyser_version().
  std::uint64_t texts = 0;     ///< The rows that have a word.
  std::uint64_t length = 0;    ///< The sum of theirs.
};

/// A word's rows are in blocks of this many, but for the last.
inline constexpr std::size_t kBlockRows = 128;
/// The lengths of this many rows, from a multiple of it on, lie together.
inline constexpr std::size_t kWindowRows = 2048;

/// The start of a block says how wide its numbers are: those of its rows, and then of each field's counts.
struct BlockWidth {
  /// Of rows: they are a bitmap, with this many words of 64 bits. Of counts: each is stored less 1.
  static constexpr std::uint8_t kFlag = 0x80;
  static constexpr std::size_t kMostBitmapWords = 16;
};

/// One for each block of a word that has several, and after them one for the word as a whole.
struct SkipEntry {
  std::uint64_t offset;  ///< Of the block among the postings, or of the word's end.
  Slot last;             ///< The block's last row, or the word's number of rows.
  float drag;            ///< The block's least (query/postings/bm25.h), or 0.
};

/// The words are sorted by their hashes.
struct WordEntry {
  static constexpr unsigned kRowBits = 8;

  /// Of a word with one block, or else 0.
  [[nodiscard]] std::size_t few_rows() const { return where & ((1U << kRowBits) - 1); }
  /// The offset of that block, or else the place of the word's last SkipEntry.
  [[nodiscard]] std::size_t place() const { return where >> kRowBits; }

  WordHash hash;
  std::uint64_t where;
};

enum class TablePart : std::uint8_t { lengths, words, skips, postings };

/// A part that would be empty is left out.
struct TableSection {
  const char* name;
  std::size_t item_bytes;
};
inline constexpr std::array<TableSection, 4> kTableSections{{{"text_lengths", sizeof(std::uint16_t)},
                                                             {"text_words", sizeof(WordEntry)},
                                                             {"text_skips", sizeof(SkipEntry)},
                                                             {"text_postings", 1}}};

/// Reads one part of a table.
class TableItems {
 public:
  TableItems(Bytes memory, std::size_t item_bytes)
      : memory_(memory.data()), item_bytes_(item_bytes), size_(memory.size() / item_bytes) {}
  explicit TableItems(storage::SectionCursor stored) : size_(stored.size()), stored_(std::move(stored)) {}

  [[nodiscard]] std::size_t size() const { return size_; }
  /// The item is below size(). Its bytes last until the next call.
  const std::byte* at(std::size_t item) { return stored_ ? stored_->at(item) : memory_ + item * item_bytes_; }
  /// Of a part whose items are bytes, and that has these.
  void copy(Range bytes, std::byte* out);

 private:
  const std::byte* memory_ = nullptr;
  std::size_t item_bytes_ = 0;
  std::size_t size_;
  std::optional<storage::SectionCursor> stored_;
};

class LiveText;

/// Thread-safe.
class TextTable {
 public:
  using Parts = std::array<std::vector<std::byte>, kTableSections.size()>;
  /// Tells apart the sets of rows that have gone from one table.
  using Moment = std::array<std::uint64_t, 3>;

  /// The file has a kTextHeaderSection.
  TextTable(const storage::SegmentFile& file, std::size_t rows);
  TextTable(TextHeader header, std::size_t rows, Parts parts);

  [[nodiscard]] const TextHeader& header() const { return header_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  /// Null if it is in memory.
  [[nodiscard]] const storage::SegmentFile* file() const { return file_; }
  /// Of one in memory.
  [[nodiscard]] std::size_t bytes() const;

  [[nodiscard]] TableItems items(TablePart part, std::size_t readahead = 0) const;
  /// Throws ErrorKind::corrupt unless it holds.
  void expect(bool sound) const {
    if (!sound) refuse();
  }

  /// What is left without the rows that gone() gives. The latest answer is remembered.
  [[nodiscard]] std::shared_ptr<const LiveText> live_at(const Moment& moment,
                                                        const std::function<storage::Bitmap()>& gone) const;

 private:
  [[noreturn]] void refuse() const;

  TextHeader header_;
  std::size_t rows_;
  const storage::SegmentFile* file_ = nullptr;
  std::array<const storage::Section*, kTableSections.size()> sections_ = {};
  Parts parts_;

  mutable std::mutex mutex_;
  mutable Moment moment_ = {};                    // Guarded by mutex_.
  mutable std::shared_ptr<const LiveText> live_;  // Guarded by mutex_.
};

/// One thread's way into a table.
class TableReader {
 public:
  /// What the cursor of a word reads through. Several may share one, since they copy what they read.
  struct Lane {
    TableItems skips;
    TableItems postings;
  };

  explicit TableReader(const TextTable& table, std::size_t readahead = 0);

  [[nodiscard]] const TextTable& table() const { return table_; }

  [[nodiscard]] std::size_t words() const { return words_.size(); }
  WordEntry word_at(std::size_t place) { return load<WordEntry>(words_.at(place)); }
  std::optional<WordEntry> find(WordHash word);

  /// A u16 for each row from this one to the end of its window. They last until the next call.
  const std::byte* lengths_from(std::size_t row) {
    table_.expect(row < lengths_.size());
    return lengths_.at(row);
  }
  std::uint16_t length(std::size_t row) {
    return lengths_.size() == 0 ? 0 : load<std::uint16_t>(lengths_from(row));
  }

  /// Another at each call, until there are many.
  Lane& lane();

 private:
  const TextTable& table_;
  std::size_t readahead_;
  TableItems lengths_;
  TableItems words_;
  std::deque<Lane> lanes_;
  std::size_t lanes_given_ = 0;
};

}  // namespace nnmdb::query
