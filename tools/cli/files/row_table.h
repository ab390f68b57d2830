#pragma once

#include <cstdint>
#include <string>
#include <vector>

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

  void write(std::vector<Cell> leading, const std::string& attributes);
  void finish() { rows_.finish(); }

 private:
  std::vector<std::string> fields_;
  bool has_attributes_;
  ResultWriter rows_;
};

}  // namespace nnmdb::cli
