#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/arguments/settings.h"
#include "tools/cli/output/table.h"

namespace nnmdb::cli {

/// Streams rows in one of the result formats. JSON is an array of objects.
class ResultWriter {
 public:
  using Sink = Table::Sink;

  /// Only a table has a style.
  ResultWriter(ResultFormat format, const std::vector<std::string_view>& columns, Sink sink,
               TableStyle style = {});

  /// One cell for each column.
  void write(const std::vector<Cell>& row);

  /// Prints what was held back, and what closes the result.
  void finish();

 private:
  void start();
  void print_csv(const std::vector<Cell>& row);

  ResultFormat format_;
  std::vector<std::string> columns_;
  Sink sink_;
  std::optional<Table> table_;
  std::vector<std::string> keys_;  // The columns as JSON.
  bool started_ = false;
};

}  // namespace nnmdb::cli
