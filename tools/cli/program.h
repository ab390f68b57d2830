#pragma once

#include <string>
#include <vector>

#include "tools/cli/output/console.h"

namespace nnmdb::cli {

/// Runs one command or a shell, given the arguments without the program's name, and returns the exit status.
/// Failures are reported on the console.
[[nodiscard]] int run_program(std::vector<std::string> arguments, Console console);

}  // namespace nnmdb::cli
