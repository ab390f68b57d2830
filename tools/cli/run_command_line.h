#pragma once

#include <string>
#include <vector>

#include "tools/cli/console.h"

namespace nnmdb::cli {

inline constexpr int kDone = 0;
inline constexpr int kFailed = 1;
inline constexpr int kWrongUsage = 2;

/// Runs one command, given without the program's name, and returns its exit status. Failures are reported
/// on the console.
[[nodiscard]] int run_command_line(const std::vector<std::string>& arguments, Console console);

}  // namespace nnmdb::cli
