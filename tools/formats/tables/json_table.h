#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tools/formats/rows/input_options.h"
#include "tools/formats/streams/temporary_file.h"
#include "tools/formats/tables/json_cursor.h"
#include "tools/formats/tables/json_orient.h"
#include "tools/formats/text/text_input.h"

namespace nnmdb::formats {

/// A whole table in one JSON object, which it hands out as an object for each row. The labels of the rows
/// come first, under an empty name. A row's parts may lie far apart, so the text goes to a temporary file.
/// Throws InputFault.
class JsonTable {
 public:
  /// Consumes the text, which must outlive the table. Null, with nothing consumed, if it is not such a table.
  [[nodiscard]] static std::unique_ptr<JsonTable> open(TextInput& text, const InputOptions& options);

  JsonTable(TextInput& text, const InputOptions& options);

  /// False after the last row.
  bool next(std::string& row);
  void rewind();

 private:
  void copy(TextInput& text);
  void open_columns();
  void open_split();
  [[nodiscard]] JsonCursor cursor_at(std::optional<std::uint64_t> offset, const char* what) const;
  bool next_of_columns(std::string& row);
  bool next_of_split(std::string& row);
  void check_end();

  const TextInput& text_;
  std::uint64_t memory_;
  TemporaryFile file_;
  JsonCursor::Source source_;
  std::optional<JsonOutline> outline_;
  Orient orient_ = Orient::records;
  std::vector<std::string> names_;   // With their quotes.
  std::vector<JsonCursor> cursors_;  // One for each column, or that of the rows and then that of any labels.
  JsonCursor::Item item_;
};

/// Appends the items of a list as members of an object, under `names` or else as "column1" and so on. Returns
/// their number. Throws InputFault.
std::size_t append_items(std::string& object, std::string_view list, std::span<const std::string> names = {});

}  // namespace nnmdb::formats
