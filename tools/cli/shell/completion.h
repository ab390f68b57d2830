#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::cli {

struct Completion {
  std::string addition;              ///< To type after the text.
  std::vector<std::string> choices;  ///< To show, if there is nothing to add.
};

/// Completes the last word of a line: a command, a flag, a flag's value or the name of a file.
[[nodiscard]] Completion complete(std::string_view line);

}  // namespace nnmdb::cli
