#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/arguments/settings.h"
#include "tools/cli/output/cell.h"

namespace nnmdb::cli {

/// Streams rows in one of the result formats. JSON is an array of objects.
class ResultWriter {
 public:
  using Sink = std::function<void(std::string_view)>;

  /// The names of the columns need no escaping in any format.
  ResultWriter(ResultFormat format, std::vector<std::string_view> columns, Sink sink);

  /// One cell for each column.
  void write(const std::vector<Cell>& row);

  /// Prints what was held back, and what closes the result.
  void finish();

 private:
  void start();
  void print(const std::vector<Cell>& row);
  void print_aligned(const std::vector<Cell>& row);

  ResultFormat format_;
  std::vector<std::string_view> columns_;
  Sink sink_;
  bool started_ = false;
  bool has_printed_row_ = false;

  // A table takes its widths from its first rows, which wait here.
  std::vector<std::vector<Cell>> held_;
  std::size_t held_bytes_ = 0;
  std::vector<std::size_t> widths_;
  std::vector<bool> aligns_left_;
};

}  // namespace nnmdb::cli
