#pragma once

// The commands, as the command line and the shell both run them.

#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/arguments/settings.h"
#include "tools/cli/output/console.h"
#include "tools/cli/session/session.h"

namespace nnmdb::cli {

inline constexpr int kDone = 0;
inline constexpr int kFailed = 1;
inline constexpr int kWrongUsage = 2;

/// What a command starts from. In a shell, it has the shell's database and takes none as an argument.
struct Surroundings {
  Session& session;
  Console console;
  Settings settings = {};
  std::filesystem::path database = {};
};

[[nodiscard]] std::vector<std::string> command_names();

/// A line for each command.
[[nodiscard]] std::string command_summaries();

/// Every flag of a known command, with its values if it lists them.
[[nodiscard]] std::map<std::string, std::vector<std::string>> flags_of(std::string_view command);

/// Runs a known command, or prints its help if the arguments ask for that. Throws on failure.
void run_command(std::string_view name, const std::vector<std::string>& arguments,
                 const Surroundings& around);

/// Returns the exit status of `work`, whose failure is reported after `place`.
[[nodiscard]] int reporting_failure(Console console, std::string_view place,
                                    const std::function<void()>& work);

/// Writes to standard output, for what is not the result of a command.
void print_text(Console console, std::string_view text);

}  // namespace nnmdb::cli
