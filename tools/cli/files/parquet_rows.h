#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/output/cell.h"
#include "tools/formats/streams/buffered_writer.h"
#include "tools/formats/streams/converter.h"

namespace nnmdb::cli {

/// What the types of a table's columns depend on, beside their names and values.
struct ColumnTypes {
  IdKind ids = IdKind::integer;
  std::size_t dimensions = 0;  ///< 0 for sets.
  std::size_t selected = 0;    ///< The last columns, which are fields of the user's.
};

/// Streams rows to a Converter, which has to see them all before it can give the columns their types. The
/// members of "attributes" become columns.
class ParquetRows {
 public:
  ParquetRows(const std::string& file, const std::vector<std::string_view>& columns, ColumnTypes types);

  /// What write() takes in the column "vector". It holds bytes, since digits would take most of the time.
  [[nodiscard]] static Cell cell_of(Point point);

  void write(const std::vector<Cell>& row);
  void finish(formats::BufferedWriter& out);

 private:
  void send_batch();

  formats::Converter converter_;
  std::vector<std::string> keys_;  // The columns as JSON.
  std::size_t own_columns_;
  std::size_t rows_ = 0;
  // The messages of a batch. The first two have a JSON object on a line for each row.
  std::string own_;
  std::string attributes_;
  std::string point_ends_;  // Of each row, in values, as int32.
  std::string points_;
};

}  // namespace nnmdb::cli
