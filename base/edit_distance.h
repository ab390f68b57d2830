#pragma once

#include <algorithm>
#include <cstddef>
#include <string_view>
#include <vector>

namespace nnmdb {

/// The bytes to add, drop, change or swap. For short texts.
inline std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> table((a.size() + 1) * (b.size() + 1));
  const auto edits = [&](std::size_t i, std::size_t j) -> std::size_t& {
    return table[i * (b.size() + 1) + j];
  };
  for (std::size_t i = 0; i <= a.size(); ++i) {
    for (std::size_t j = 0; j <= b.size(); ++j) {
      edits(i, j) = i == 0 || j == 0 ? i + j
                                     : std::min({edits(i - 1, j) + 1, edits(i, j - 1) + 1,
                                                 edits(i - 1, j - 1) + (a[i - 1] == b[j - 1] ? 0 : 1)});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
        edits(i, j) = std::min(edits(i, j), edits(i - 2, j - 2) + 1);
    }
  }
  return table.back();
}

}  // namespace nnmdb
