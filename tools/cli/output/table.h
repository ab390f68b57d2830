#pragma once

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/output/cell.h"

namespace nnmdb::cli {

struct TableStyle {
  /// Of the terminal. Without one, nothing is cut.
  std::optional<std::size_t> width = std::nullopt;
  /// The last cell of each row is a JSON object or empty, and its keys become columns.
  bool spreads_last = false;
  /// The columns that are never cut.
  std::vector<std::string> whole = {};
};

/// Streams rows as aligned text. It takes its columns and their widths from its first rows, which it holds
/// back.
class Table {
 public:
  using Sink = std::function<void(std::string_view)>;

  Table(const std::vector<std::string>& names, TableStyle style, Sink sink);

  void write(const std::vector<Cell>& row);
  void finish();

 private:
  struct Column {
    std::string heading;
    std::string key = {};  ///< If it was spread from the last cell, with its quotes.
    bool whole = false;
    bool aligns_left = false;
    bool has_ids = false;
    bool has_text = false;  ///< Or anything else that may be cut.
    std::size_t width = 0;
  };

  void start();
  void add_spread_columns();
  void measure();
  [[nodiscard]] std::size_t least_width(const Column& column) const;
  /// Of a line, with no column narrower than it must be and the others at most this wide.
  [[nodiscard]] std::size_t line_width(std::size_t widest) const;
  void fit();
  /// A cell for each column, and last the attributes that have none.
  [[nodiscard]] std::vector<Cell> spread(const std::vector<Cell>& row) const;
  void print(const std::vector<Cell>& cells);

  TableStyle style_;
  Sink sink_;
  std::vector<Column> columns_;
  std::size_t given_;  // Columns that were not spread.
  std::string rest_heading_;
  bool started_ = false;
  std::vector<std::vector<Cell>> held_;
  std::size_t held_bytes_ = 0;
};

}  // namespace nnmdb::cli
