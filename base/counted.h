#pragma once

#include <string>

namespace nnmdb {

/// For a message: "1 row", "2 rows".
template <class Count>
[[nodiscard]] std::string counted(Count count, const char* noun) {
  return std::to_string(count) + ' ' + noun + (count == 1 ? "" : "s");
}

}  // namespace nnmdb
