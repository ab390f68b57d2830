#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "tools/cli/arguments/settings.h"
#include "tools/cli/output/console.h"

namespace nnmdb::cli {

struct ShellOptions {
  std::filesystem::path database;
  Settings settings;
  bool read_only = false;
  /// Without any, commands come from standard input.
  std::vector<std::string> scripts;
  /// If not empty, it is wrong usage, with this message, that standard input holds no command.
  std::string if_script_is_empty;
};

/// Returns the exit status: that of the first command that fails, unless there is a prompt. Throws if the
/// database exists and cannot be opened.
[[nodiscard]] int run_shell(const ShellOptions& options, Console console);

/// Those of the command line, and the shell's own.
[[nodiscard]] std::vector<std::string> shell_command_names();

/// A command may be typed in any letter case, and after a dot as in sqlite3.
[[nodiscard]] std::string command_name(const std::string& word);

/// Replaces a leading ~/ by the home directory.
[[nodiscard]] std::string with_home(const std::string& word);

}  // namespace nnmdb::cli
