#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "tools/formats/open_rows.h"
#include "tools/formats/rows/row_reader.h"

namespace nnmdb {

/// The vectors of a file, in memory.
struct LoadedRows {
  explicit LoadedRows(const std::string& path) {
    const auto file = formats::open_rows(path);
    dimensions = file->contents().dimensions;
    for (Vectors some = file->next().vectors; some.size() > 0; some = file->next().vectors)
      values.insert(values.end(), some.values.begin(), some.values.end());
  }

  [[nodiscard]] Vectors all() const { return {values, dimensions}; }

  std::size_t dimensions;
  std::vector<float> values;
};

}  // namespace nnmdb
