#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "tools/cli/settings.h"

namespace nnmdb::cli {

class Context;

/// Arguments that are wrong whatever the files hold.
class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

struct Invocation {
  Settings settings;
  std::function<void(Context&)> action;  ///< Runs the command, or prints the help that was asked for.
};

/// Takes the arguments without the program's name. Throws UsageError.
[[nodiscard]] Invocation parse_command_line(const std::vector<std::string>& arguments);

}  // namespace nnmdb::cli
