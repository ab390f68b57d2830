#pragma once

#include <cstdint>
#include <filesystem>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "nnmdb/id.h"
#include "tools/formats/flat_values.h"
#include "tools/formats/rows/row_reader.h"
#include "tools/formats/tables/delimited.h"
#include "tools/formats/text/text_input.h"

namespace nnmdb::formats {

/// Streams ids as they were typed: from an .npy or IDX array of integers or strings, from a text file that
/// has one on each line, or from the id column of a table or an archive. Throws an Error that names the
/// place.
class IdReader {
 public:
  explicit IdReader(const std::filesystem::path& path, InputOptions options = {});

  /// What the first ids are.
  [[nodiscard]] IdKind kind() const { return kind_; }

  /// As in Contents.
  [[nodiscard]] std::string choices() const { return table_ ? table_->contents().choices : ""; }
  [[nodiscard]] std::string guessed_ids() const { return table_ ? table_->contents().guessed_ids : ""; }

  /// Some more ids, valid until the next call, or none at the end.
  [[nodiscard]] std::span<const std::string> next();

  /// Names one of the latest ids for a message.
  [[nodiscard]] std::string place(std::size_t index) const;

 private:
  void open(const std::filesystem::path& path, InputOptions options);
  void take_table(std::unique_ptr<RowReader> table);
  void read_batch();
  void read_array();
  void read_lines();

  std::string name_;
  std::optional<FlatValues> array_;
  std::optional<TextInput> text_;
  std::unique_ptr<RowReader> table_;

  IdKind kind_ = IdKind::integer;
  std::optional<bool> has_header_;               // Of a text file, until its first line.
  InputFormat format_ = InputFormat::automatic;  // That the name promises.
  std::optional<RecordSplitter> unquoter_;
  bool is_ahead_ = true;
  std::uint64_t first_ = 0;
  std::vector<std::string> ids_;
  std::vector<std::uint64_t> lines_;
};

}  // namespace nnmdb::formats
