#pragma once

#include <cstddef>
#include <string>

namespace nnmdb::query {

/// For a message: "1 row", "2 rows".
inline std::string counted(std::size_t count, const char* noun) {
  return std::to_string(count) + ' ' + noun + (count == 1 ? "" : "s");
}

}  // namespace nnmdb::query
