#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace nnmdb::cli {

/// Text for the shell, split into commands and their words.
///
/// Words are quoted as in sh, with nothing expanded. One that starts with [ or { goes on to its closing
/// bracket as it is, so JSON needs no quotes. A semicolon or a line's end closes a command. A comment starts
/// with #, or with -- where a command would.
struct Script {
  struct Command {
    std::vector<std::string> words;
    std::size_t line = 0;  ///< Lines before its first.
  };

  explicit Script(std::string_view text);

  std::vector<Command> commands;
  /// What the last command still lacks, or null. That one is then not among the commands.
  const char* unfinished = nullptr;
};

/// The word as it has to be typed.
[[nodiscard]] std::string escaped_word(std::string_view word);

}  // namespace nnmdb::cli
