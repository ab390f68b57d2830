#pragma once

// Texts of less than 4 GiB, kept in a table of single bytes, and so in memory or on disk.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "storage/spill/spill_array.h"

namespace nnmdb::storage {

/// Throws ErrorKind::invalid_argument if `text` has more than `most` bytes.
void check_length(std::string_view text, std::size_t most);

/// Collects entries, each a text and a number, as a SpillArrayBuilder collects rows.
class LogWriter {
 public:
  LogWriter(const Scratch& scratch, std::size_t memory) : bytes_(scratch, 1, memory) {}

  void add(std::string_view text, std::uint64_t number);

  /// Where the next entry begins.
  [[nodiscard]] std::size_t size() const { return bytes_.size(); }
  void spill() { bytes_.spill(); }
  [[nodiscard]] SpillArray finish() { return bytes_.finish(); }

 private:
  void append(Bytes bytes);

  SpillArrayBuilder bytes_;
};

/// Reads the entries in a range of a log, `step` bytes at a time.
class LogReader {
 public:
  LogReader(const SpillArray& log, Range range, std::size_t step) : log_(&log), rest_(range), step_(step) {}

  /// Moves to the first or the next entry. False at the end.
  bool next();

  [[nodiscard]] const std::string& text() const { return text_; }
  [[nodiscard]] std::uint64_t number() const { return number_; }
  /// Where the entry begins.
  [[nodiscard]] std::uint64_t offset() const { return offset_; }

 private:
  void read(void* out, std::size_t size);

  const SpillArray* log_;
  Range rest_;
  std::size_t step_;
  std::optional<SpillArray::Portion> part_;
  std::size_t part_end_ = 0;
  std::string text_;
  std::uint64_t number_ = 0;
  std::uint64_t offset_ = 0;
};

}  // namespace nnmdb::storage
