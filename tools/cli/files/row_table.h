#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "tools/cli/files/table_file.h"
#include "tools/cli/session/context.h"

namespace nnmdb::cli {

/// Prints some cells of each row, and then its attributes or only the selected fields.
class RowTable {
 public:
  enum class Attributes : std::uint8_t {
    none,
    together,  ///< In one cell, which a table spreads only on a terminal.
    spread,    ///< Every table spreads them.
  };

  /// What `select` names is never cut. It takes the place of `attributes`, and may also name a leading
  /// column.
  RowTable(const std::vector<std::string>& leading, const std::vector<std::string>& select,
           Attributes attributes, Context& context);
  /// Writes to a file, which appears at finish().
  RowTable(const std::vector<std::string>& leading, const std::vector<std::string>& select, const Path& file,
           const Info& database);

  /// For the column "vector".
  [[nodiscard]] Cell cell_of(Point point) const { return file_ ? file_->cell_of(point) : Cell::array(point); }

  void write(std::vector<Cell> leading, const std::string& attributes);
  void finish();

 private:
  std::vector<std::string> fields_;
  bool has_attributes_;
  std::optional<ResultWriter> printed_;
  std::optional<TableFile> file_;
};

}  // namespace nnmdb::cli
