#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "query/postings/text_table.h"

namespace nnmdb::query {

/// Encodes postings as the parts of a TextTable. It holds one block at a time.
class TableWriter {
 public:
  /// Takes whole items. All lengths come before anything else.
  using Append = std::function<void(TablePart, Bytes)>;

  TableWriter(const storage::TextSettings& settings, std::size_t rows, Append append);

  /// See TakePostings. Those of kAnyWord are needed too.
  void add(WordHash word, std::span<const WordPosting> postings);
  /// Its analyser is left for the caller to set.
  TextHeader finish();

 private:
  void add_lengths(std::span<const WordPosting> postings);
  void pad_lengths(std::size_t end);
  void end_word();
  void write_block(bool with_skip);
  void pack_rows();
  void pack_counts(std::size_t field);
  /// Packs the block's values, each less `least`, into as few bits as the largest needs. Returns those.
  std::uint8_t pack(std::span<const std::uint32_t> values, std::uint32_t least);

  TextHeader header_;
  std::size_t rows_;
  Append append_;
  std::size_t lengths_ = 0;  // Items of these parts so far.
  std::size_t skips_ = 0;
  std::size_t offset_ = 0;

  WordHash word_ = kAnyWord;
  std::size_t word_rows_ = 0;  // In its earlier blocks.
  Slot base_ = 0;              // One past their last row.

  std::size_t size_ = 0;  // Of the block at hand.
  std::array<Slot, kBlockRows> block_rows_ = {};
  std::array<std::uint16_t, kBlockRows> block_lengths_ = {};
  std::vector<std::array<std::uint32_t, kBlockRows>> counts_;  // By field.
  std::vector<std::byte> bytes_;
  std::size_t filled_ = 0;
};

}  // namespace nnmdb::query
