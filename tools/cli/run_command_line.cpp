#include "tools/cli/run_command_line.h"

#include <fmt/core.h>

#include <new>

#include "tools/cli/command_line.h"
#include "tools/cli/context.h"

namespace nnmdb::cli {

int run_command_line(const std::vector<std::string>& arguments, Console console) {
  try {
    const Invocation invocation = parse_command_line(arguments);
    Context context(invocation.settings, console);
    invocation.action(context);
    context.finish();
    return kDone;
  } catch (const UsageError& error) {
    console.say(fmt::format("nnmdb: {}\n", error.what()));
    return kWrongUsage;
  } catch (const std::bad_alloc&) {
    console.say("nnmdb: out of memory; try a smaller --memory\n");
  } catch (const std::exception& error) {
    console.say(fmt::format("nnmdb: {}\n", harmless(error.what())));
  }
  return kFailed;
}

}  // namespace nnmdb::cli
