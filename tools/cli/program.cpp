#include "tools/cli/program.h"

#include <algorithm>

#include "tools/cli/arguments/argument_values.h"
#include "tools/cli/arguments/command_arguments.h"
#include "tools/cli/arguments/suggestion.h"
#include "tools/cli/arguments/usage_error.h"
#include "tools/cli/commands/command_line.h"
#include "tools/cli/shell/shell.h"

namespace nnmdb::cli {
namespace {

using Words = std::vector<std::string>;

/// The first argument that is neither a flag of the program nor its value.
Words::iterator first_positional(Words& arguments) {
  auto word = arguments.begin();
  while (word != arguments.end() && word->starts_with('-')) {
    const bool has_value =
        formats::is_one_of(*word, {"--memory", "--threads", "--timeout", "--format", "-c", "--command"});
    word += has_value && word + 1 != arguments.end() ? 2 : 1;
  }
  return word;
}

bool is_command(const std::string& word) { return std::ranges::count(command_names(), word) > 0; }

/// Whether a word that names no file may as well be a mistyped command as a new database.
bool is_bare_word(const std::string& word) {
  std::error_code ignored;
  return word.find_first_of("./") == std::string::npos && !std::filesystem::exists(word, ignored);
}

int run_shell_or_help(const Words& arguments, const std::string& name, Console console) {
  Syntax syntax("nnmdb",
                "An embedded vector database that keeps its k-NN graph.\n\n"
                "  nnmdb COMMAND DB ...   runs one command\n"
                "  nnmdb DB               opens a shell, or runs the commands on standard input\n",
                "Commands:\n" + command_summaries() +
                    "\nExample:\n  nnmdb import photos.nnmdb embeddings.npy\n  nnmdb photos.nnmdb -c 'search "
                    "--id 42; info'");
  ShellOptions shell;
  bool version = false;

  syntax.value("DB", "", shell.database, parse_path,
               "The database, a directory that the first put or import creates");
  syntax.several("-c,--command", "COMMANDS", shell.scripts, parse_text,
                 "Run these and exit, stopping at the first error");
  syntax.flag("--read-only,--readonly", shell.read_only, "Refuse writes, and do not compact");
  syntax.flag("--version", version, "Print the version and exit");
  declare(syntax, shell.settings);

  const bool has_script = std::any_of(arguments.begin(), arguments.end(), [](const std::string& word) {
    return word == "-c" || word.starts_with("--command");
  });
  const bool may_be_typo = !name.empty() && is_bare_word(name) && !has_script;
  const std::string hint = suggestion(name, command_names());
  const std::string as_typo =
      "'" + name + "' is not a command" + hint + "\nTry 'nnmdb --help'. For a new database, write ./" + name;
  if (may_be_typo && !hint.empty()) throw UsageError(as_typo);
  try {
    if (!syntax.parse(arguments)) {
      print_text(console, syntax.help());
      return kDone;
    }
    if (!version && shell.database.empty()) throw UsageError("a command or a database is required");
  } catch (const UsageError& error) {
    throw UsageError(may_be_typo ? as_typo : std::string(error.what()) + "\nTry 'nnmdb --help'.");
  }
  if (version) {
    print_text(console, std::string("nnmdb ").append(nnmdb::version()) + "\n");
    return kDone;
  }
  if (may_be_typo) shell.if_script_is_empty = as_typo;
  return run_shell(shell, console);
}

}  // namespace

int run_program(std::vector<std::string> arguments, Console console) {
  if (!arguments.empty() && arguments[0] == "help") {
    arguments.erase(arguments.begin());
    arguments.emplace_back("--help");
  }
  const auto positional = first_positional(arguments);
  // As with sqlite3, a command may also follow the database.
  if (arguments.end() - positional > 1 && !is_command(positional[0]) && !is_bare_word(positional[0]) &&
      is_command(positional[1]))
    std::iter_swap(positional, positional + 1);
  const std::string name = positional == arguments.end() ? "" : *positional;
  int status = kDone;
  const int failure = reporting_failure(console, "", [&] {
    if (!is_command(name)) {
      status = run_shell_or_help(arguments, name, console);
      return;
    }
    arguments.erase(positional);
    Session session;
    run_command(name, arguments, {session, console});
  });
  return failure != kDone ? failure : status;
}

}  // namespace nnmdb::cli
