#pragma once

#include <algorithm>
#include <cstddef>
#include <deque>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/formats/rows/input_options.h"

namespace nnmdb::formats {

/// Makes a whole line one cell.
inline constexpr char kNoDelimiter = 0;

/// Splits CSV and its kin into cells. A cell in quotes may hold anything, and "" for a quote. Others lose the
/// spaces around them, and a list of numbers in [] is one cell.
class RecordSplitter {
 public:
  /// A space stands for any run of them. `quotes` is as in InputOptions.
  explicit RecordSplitter(char delimiter, std::optional<bool> quotes = std::nullopt,
                          Escapes escapes = Escapes::none)
      : delimiter_(delimiter), quotes_(quotes), escapes_(escapes) {}

  /// Splits the first record, and returns its bytes. Returns 0 if it may go on after `text`, which it cannot
  /// if that is `all`. A record with a fault() ends with its first line.
  std::size_t split(std::string_view text, bool all);

  /// Views of the text, or of copies that last until forget().
  [[nodiscard]] const std::vector<std::string_view>& cells() const { return cells_; }
  [[nodiscard]] bool is_quoted(std::size_t cell) const { return std::ranges::binary_search(quoted_, cell); }
  /// What is wrong with the record, or null.
  [[nodiscard]] const char* fault() const { return fault_; }
  [[nodiscard]] bool is_blank() const;

  void forget() { unescaped_.clear(); }

 private:
  /// Adds the cells from `at` on that need no care, such as numbers, many at a time. Returns where the next
  /// starts.
  std::size_t bare_cells(std::string_view text, std::size_t at);
  // Each adds the cell at `at`, and returns where it ends.
  std::size_t quoted_cell(std::string_view text, std::size_t at, bool all);
  std::size_t plain_cell(std::string_view text, std::size_t at);
  std::size_t escaped_cell(std::string_view text, std::size_t at);
  /// The quote that closes the cell at `at`, or npos.
  [[nodiscard]] std::size_t closing_quote(std::string_view text, std::size_t at) const;
  [[nodiscard]] std::string_view without_quoting(std::string_view cell);

  /// Tab-separated text often has no quoting, and then a quote is a character like any other.
  [[nodiscard]] bool may_lack_quoting() const {
    return !quotes_ && (delimiter_ == '\t' || delimiter_ == ' ');
  }
  [[nodiscard]] bool has_swallowed_rows() const;

  char delimiter_;
  std::optional<bool> quotes_;
  Escapes escapes_;
  std::vector<std::string_view> cells_;
  std::vector<std::size_t> quoted_;
  std::size_t line_end_ = 0;
  std::size_t no_list_before_ = 0;  // In the record: no bracket closes between the current cell and there.
  std::deque<std::string> unescaped_;
  const char* fault_ = nullptr;
  bool spans_lines_ = false;
};

}  // namespace nnmdb::formats
